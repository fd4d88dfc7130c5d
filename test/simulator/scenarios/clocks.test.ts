// Clocks that step back, and commands that land late.
import { describe, expect, test } from "vitest";
import { LOCKS } from "../calls.ts";
import { Client } from "../client.ts";
import { Story } from "../story.ts";

const key = "k";
const GET = { type: "get", key };
const put = (value, more) => ({ type: "put", key, value, ...more });

/** The register is at version 1, and these instances have seen every acceptor answer, so they make offers. */
function readyToOffer(...names) {
  const story = new Story();
  story.call("founder", story.registers, put(0));
  for (const name of names) story.call(name, story.registers, GET);
  story.wait(5);
  return story;
}

test("a watcher's clock steps back an hour, and its wait still ends", () => {
  const story = readyToOffer("watcher");
  const watch = story.begin("watcher", story.registers, { ...GET, afterVersion: 1, waitMs: 1_000 });
  story.wait(10);
  story.instance("watcher").clockOffsetMs = -3_600_000;
  const { status, start, end } = watch();
  expect(status).toBe(200);
  expect(end - start).toBeLessThan(2_000);
});

describe.each([0, 20_000])("a swap's offer is held up while its clock is %i ms ahead", (aheadMs) => {
  function refusedSwap() {
    const story = readyToOffer("swapper", "other");
    story.instance("swapper").clockOffsetMs = aheadMs;
    story.rule("hold", { from: "swapper", type: "offer" });
    const swap = story.begin("swapper", story.registers, put("refused", { ifVersion: 2 }));
    story.wait(1_999);
    story.instance("swapper").clockOffsetMs = 0;
    story.heal();
    expect(swap().status).toBe(412);
    story.call("other", story.registers, put("second"));
    story.release();
    return story;
  }

  test("it is refused, and lands when its condition holds, and no reader takes it for chosen", () => {
    const story = refusedSwap();
    expect(story.call("reader", story.registers, GET).body).toEqual({ version: 2, value: "second" });
  });

  test("it is refused, and lands when its condition holds, and no leader serves it", () => {
    const story = refusedSwap();
    expect(story.call("leader", story.registers, put("third", { idempotencyKey: "i" })).body.version).toBe(3);
  });
});

test("an increment's offer lands again after its entry has left for a receipt, and applies once", () => {
  const story = readyToOffer("writer");
  const increment = { type: "increment", key, amount: 1 };
  story.world.network.latenessMs = () => 5_000;
  story.rule("duplicate", { type: "offer" });
  story.call("writer", story.registers, increment);
  story.heal();
  for (let count = 0; count < 20; count++) story.call("writer", story.registers, increment);
  story.wait(6_000);
  expect(story.call("writer", story.registers, increment).body.value).toBe(22);
  expect(story.count("found-receipt")).toBe(1);
});

test("a refusal by a clock that is a quarter of an hour ahead keeps nobody from being served", () => {
  const story = readyToOffer("wild", "a", "b", "c");
  story.instance("wild").clockOffsetMs = 900_000;
  expect(story.call("wild", story.registers, put(1, { ifVersion: 7 })).status).toBe(412);
  const writes = ["a", "b", "c"].map((name) => story.begin(name, story.registers, put(name)));
  expect(writes.map((write) => write().body.version).sort()).toEqual([2, 3, 4]);
});

test("a lease that a 409 has reported as ended is not renewed, even from a clock that is behind", () => {
  const story = readyToOffer("slow", "other");
  story.instance("slow").clockOffsetMs = -1_000;
  const locks = new Client(story.world, LOCKS);
  const lock = (type, more) => ({ type, name: "l", token: 1, ...more });
  story.call("holder", locks, lock("acquire", { owner: "o", ttlMs: 5_000 }));
  story.wait(4_800);
  story.rule("hold", { from: "slow" });
  const renew = story.begin("slow", locks, lock("renew"));
  story.wait(400);
  expect(story.call("other", locks, lock("release")).status).toBe(409);
  story.heal();
  story.release();
  expect(renew().status).toBe(409);
  expect(story.call("other", locks, lock("observe")).status).toBe(404);
});

test("a reader that hears only the nearest acceptor still outbids a ballot from the future on the other", () => {
  const story = new Story({ group: { acceptors: ["a1", "a2"], readQuorum: 1 } });
  story.call("founder", story.registers, put(0));
  story.call("founder", story.registers, put(1));
  story.instance("wild").clockOffsetMs = 900_000;
  story.rule("lose", { from: "wild", to: "a1" });
  story.call("wild", story.registers, put(2, { ifVersion: 7, idempotencyKey: "unordered" }));
  story.instance("reader");
  story.world.network.latencyMs = ({ to }) => (to === "a2" ? 20 : 1);
  expect(story.call("reader", story.registers, GET).body).toEqual({ version: 2, value: 1 });
});

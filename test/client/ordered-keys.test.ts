// The idempotency keys that the client makes. Time is virtual.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { after, answer, problem, scripted } from "./scripted.ts";

const UUID_V7 = /^[0-9a-f]{8}-[0-9a-f]{4}-7[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;
const START_MS = 0x017f22e279b0;

beforeEach(() => void vi.useFakeTimers({ now: START_MS }));
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

const done = answer({ id: "t", state: "committed", version: 1, token: 1 });
const keysOf = (requests) => requests.flatMap(({ headers }) => headers["idempotency-key"] ?? []);
const timeOf = (key) => Number.parseInt(key.replace("-", "").slice(0, 12), 16);

async function keysSent(steps, act) {
  const { quorate, requests } = scripted(steps);
  await Promise.all([act(quorate), vi.runAllTimersAsync()]);
  return keysOf(requests);
}

test.each(
  Object.entries({
    "a put": ({ registers }) => registers.put("k", 1),
    "a delete": ({ registers }) => registers.delete("k"),
    "an append": ({ logs }) => logs.append("l", 1),
    "an acquire": ({ locks }) => locks.acquire("l", { owner: "ada", ttlMs: 1_000 }),
    "a create": ({ transactions }) => transactions.create({ participants: [{ id: "a" }] }),
    "a commit": ({ transactions }) => transactions.commit({ participants: [{ id: "a" }] }),
  }),
)("the key of %s is a UUIDv7 with the time of the call", async (_name, write) => {
  const keys = await keysSent([done], write);
  expect(keys).toEqual([expect.stringMatching(UUID_V7)]);
  expect(keys[0].slice(0, 13)).toBe("017f22e2-79b0");
});

test("a burst has distinct keys, and none is ahead of the clock", async () => {
  const keys = await keysSent([done], ({ logs }) =>
    Promise.all(Array.from({ length: 500 }, () => logs.append("l", 1))),
  );
  expect(new Set(keys.filter((key) => UUID_V7.test(key))).size).toBe(500);
  expect(new Set(keys.map(timeOf))).toEqual(new Set([START_MS]));
});

test("keys follow a clock that is set back", async () => {
  const keys = await keysSent([done], async ({ logs }) => {
    await logs.append("l", 1);
    vi.setSystemTime(5);
    await logs.append("l", 2);
  });
  expect(keys.map(timeOf)).toEqual([START_MS, 5]);
});

test("an update makes its key after the read and the change", async () => {
  const slowly = () => new Promise((resolve) => setTimeout(resolve, 3_000, 1));
  const keys = await keysSent([after(200, done), done], ({ registers }) => registers.update("k", slowly));
  expect(keys.map(timeOf)).toEqual([START_MS + 3_200]);
});

test("a long wait for a lock makes a new key for each request", async () => {
  const keys = await keysSent([after(5_000, problem("conflict")), done], ({ locks }) =>
    locks.acquire("l", { owner: "ada", ttlMs: 1_000, waitMs: 60_000 }),
  );
  expect(keys.map(timeOf)).toEqual([START_MS, START_MS + 5_000]);
});

test("a page that is not a secure context can make keys", async () => {
  vi.stubGlobal("crypto", { getRandomValues: crypto.getRandomValues.bind(crypto) });
  const keys = await keysSent([done], ({ registers }) => registers.put("k", 1));
  expect(keys).toEqual([expect.stringMatching(UUID_V7)]);
});

test("holders that start at one instant have different owners", async () => {
  const { locks } = scripted([done]).quorate;
  const owners = await Promise.all([1, 2].map(() => locks.withLock("l", ({ owner }) => owner)));
  expect(owners).toEqual(Array(2).fill(expect.stringMatching(/^holder-[0-9a-f]{8}$/)));
  expect(owners[0]).not.toBe(owners[1]);
});

// Clocks that step back, and riders that land late.
import { expect, test } from "vitest";
import { putRegister } from "../../../core/registers/registers.ts";
import { all, sleep } from "../../../core/runtime/task.ts";
import { checkRegisters } from "../../checkers/registers.ts";
import { Client } from "../client.ts";
import { Story } from "../story.ts";

const key = "k";
const GET = { type: "get", key };
const GROUP_ACCEPTORS = ["a1", "a2", "a3"];

/** The register is at version 1, and these instances have seen every acceptor answer, so they send riders. */
function readyToRide(...names) {
  const story = new Story();
  story.call("founder", story.registers, { type: "put", key, value: 0 });
  for (const name of names) story.call(name, story.registers, GET);
  story.wait(5);
  return story;
}

test("a watcher's clock steps back an hour, and its wait still ends", () => {
  const story = readyToRide("watcher");
  const watch = story.begin("watcher", story.registers, { ...GET, afterVersion: 1, waitMs: 1_000 });
  story.wait(10);
  story.instance("watcher").clockOffsetMs = -3_600_000;
  const { status, start, end } = watch();
  expect(status).toBe(200);
  expect(end - start).toBeLessThan(2_000);
});

test("a swap is refused after its clock steps back, and its first rider lands when the condition holds", () => {
  const story = readyToRide("swapper");
  story.instance("swapper").clockOffsetMs = 20_000;
  story.rule("hold", { from: "swapper", type: "prepare" });
  const swap = story.begin("swapper", story.registers, { type: "put", key, value: "refused", ifVersion: 2 });
  story.wait(1_999);
  story.instance("swapper").clockOffsetMs = 0;
  story.heal();
  expect(swap().status).toBe(412);

  story.call("other", story.registers, { type: "put", key, value: "second" });
  story.release();
  expect(story.call("reader", story.registers, GET).body).toEqual({ version: 2, value: "second" });
});

test("a swap's retry passes over the warm ballot of a parallel task, which lies below its first rider", () => {
  const story = readyToRide("swapper");
  function* laterSwap(group) {
    yield* sleep(1);
    return yield* putRegister(group, key, '"refused"', { ifVersion: 3 });
  }
  const parallel = new Client(story.world, {
    put: (group) => all([putRegister(group, key, '"second"'), laterSwap(group)]),
  });
  const swap = story.begin("swapper", parallel, { type: "put" });
  story.wait(0.5);
  story.rule("hold", { from: "swapper", type: "prepare" });
  story.wait(1_999);
  story.heal();
  expect(swap().status).toBe(412);

  story.call("swapper", story.registers, { type: "put", key, value: "third" });
  story.release();
  expect(story.call("reader", story.registers, GET).body).toEqual({ version: 3, value: "third" });
});

test("the rider of a swap that ended in 504 lands on the same instance's next write, which applies once", () => {
  const story = readyToRide("writer");
  story.instance("writer").clockOffsetMs = 20_000;
  story.rule("hold", { from: "writer", type: "prepare" });
  expect(story.call("writer", story.registers, { type: "put", key, value: 100, ifVersion: 2 }).status).toBe(
    504,
  );

  story.instance("writer").clockOffsetMs = 0;
  story.heal();
  story.rule("lose-reply", { from: "writer", to: GROUP_ACCEPTORS, type: "accept" });
  const increment = story.begin("writer", story.registers, { type: "increment", key, amount: 1 });
  story.wait(10);
  story.release();
  story.call("rival", story.registers, { type: "increment", key, amount: 10 });
  story.heal();
  expect(increment().body).toEqual({ version: 2, value: 1 });
  expect(story.call("reader", story.registers, GET).body).toEqual({ version: 4, value: 110 });
});

test("two tries under one key send the same rider in two ballots, with a rival's ballot between them", () => {
  const story = readyToRide("first", "rival", "second", "reader");
  const swap = { type: "put", key, value: "keyed", ifVersion: 1, idempotencyKey: "once" };
  function sendAndDie(name, fields, ms) {
    story.begin(name, story.registers, fields);
    story.wait(ms);
    story.instance(name).die();
  }
  story.rule("lose", { from: "first", to: ["a2", "a3"] });
  sendAndDie("first", swap, 1.5);
  story.rule("lose", { from: "rival", to: "a1" });
  story.rule("hold", { from: "rival", type: "accept" });
  sendAndDie("rival", { type: "put", key, value: "rival" }, 2.5);
  story.rule("lose", { from: "second", to: "a1" });
  sendAndDie("second", swap, 1.5);

  expect(story.call("reader", story.registers, GET).status).toBe(200);
  story.release({ to: "a1" });
  story.rule("lose", { to: "a3" });
  expect(story.call("last", story.registers, GET).status).toBe(200);
  expect(checkRegisters(story.registers.history)).toEqual([]);
});

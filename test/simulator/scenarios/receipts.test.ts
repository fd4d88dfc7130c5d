// A stale writer stores a receipt on the old acceptors after the transfer has passed them. Its value is never
// chosen, but a repeat of the key builds on it for one attempt, and may look for the receipt in the wrong place.
import { expect, test } from "vitest";
import { SCOPE, Story } from "../story.ts";

const key = "k";
const INCREMENT = { type: "increment", key, amount: 1 };
/** Its entry is so long that the next write sheds it. */
const KEYED = { ...INCREMENT, idempotencyKey: "i".repeat(600) };
const RECEIPT = `f/receipt/${KEYED.idempotencyKey}/register/${key}`;

function afterKeyedWrite(quorums = {}) {
  const story = new Story({ group: { acceptors: ["a1", "a2", "a3"], ...quorums } });
  story.world.queue.copiesOf = () => [];
  story.call("stale", story.registers, KEYED);
  return story;
}

function beginMove(story) {
  story.call("admin", story.moves, {
    type: "move",
    scope: SCOPE,
    mode: "live",
    target: { acceptors: ["a4"] },
  });
  story.wait(1_100);
}

function transferThenShedOnA3(story) {
  story.rule("lose", { to: "a3", type: "prepare", sortKey: `c/register/${key}` });
  story.sweep();
  expect(story.call("admin", story.moves, { type: "get", scope: SCOPE, epoch: 2 }).body.state).toBe(
    "complete",
  );
  story.heal();
  story.begin("stale", story.registers, INCREMENT);
  story.wait(3.5);
  story.instance("stale").die();
}

function shedAgainThenRetry(story, repeat) {
  expect(story.call("next", story.registers, INCREMENT).body).toEqual({ version: 2, value: 2 });
  story.heal();
  expect(repeat().body).toEqual({ version: 1, value: 1 });
  expect(story.call("reader", story.registers, { type: "get", key }).body).toEqual({ version: 2, value: 2 });
}

test("a repeated key applies once, though a move completes between its phase 1 and its search for a receipt", () => {
  const story = afterKeyedWrite();
  beginMove(story);
  story.instance("repeater");
  story.rule("lose", { from: "repeater", to: "a1" });
  story.rule("hold", { from: "repeater", to: "a3" });
  const repeat = story.begin("repeater", story.registers, KEYED);
  story.wait(5);
  story.instance("repeater").freeze(1_100);
  transferThenShedOnA3(story);

  story.rule("hold", { from: "repeater", type: "accept" });
  story.release({ from: "repeater" });
  story.wait(1_200);
  shedAgainThenRetry(story, repeat);
});

test("a repeated key applies once, though its first search for a receipt was for a value of an earlier era", () => {
  const story = afterKeyedWrite({ readQuorum: 1 });
  story.instance("repeater");
  beginMove(story);
  transferThenShedOnA3(story);

  story.rule("lose", { from: "repeater", to: ["a1", "a2"] });
  story.rule("lose", { from: "repeater", to: "a3", sortKey: RECEIPT });
  story.rule("hold", { from: "repeater", type: "accept" });
  const repeat = story.begin("repeater", story.registers, KEYED);
  story.wait(2_100);
  shedAgainThenRetry(story, repeat);
});

test("a key that comes again after its ten minutes is either repeated or applied, and never both", () => {
  const story = new Story();
  story.call("writer", story.registers, KEYED);
  story.wait(720_000);
  story.rule("lose", { from: "repeater", to: "a3", type: "accept" });
  const { value } = story.call("repeater", story.registers, KEYED).body;
  // This leader finds the repeater's command still waiting on a3.
  story.rule("lose", { from: "next", to: "a1" });
  expect(story.call("next", story.registers, { ...INCREMENT, idempotencyKey: "other" }).body.value).toBe(
    value + 1,
  );
});

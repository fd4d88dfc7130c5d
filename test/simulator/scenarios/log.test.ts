import { expect, test } from "vitest";
import { ballotOf } from "../../../core/paxos/ballot.ts";
import { pagesEndingAt } from "../../../core/services/logs/log.ts";
import { isSuccess } from "../../checkers/history.ts";
import { checkLogs } from "../../checkers/logs.ts";
import { SCOPE, Story } from "../story.ts";

const name = "events";
const WRITERS = ["a", "b", "c", "d", "e", "f", "g", "h"];
const NUMBERS = Array.from({ length: 200 }, (_, number) => number);

test("8 writers append 200 entries each while a tenth of requests and of replies is lost", () => {
  const story = new Story({ seed: 1 });
  const { world, logs } = story;
  const { random, network } = world;
  network.latencyMs = () => 1 + 4 * random.next();
  network.fateOf = () => (random.chance(0.1) ? "lose" : random.chance(0.1) ? "lose-reply" : "deliver");

  const acknowledged = [];
  function* write(writer) {
    for (const number of NUMBERS) {
      const value = `${writer}${number}`;
      const append = () => logs.call({ type: "append", name, value, idempotencyKey: value });
      let call = yield* append();
      while (!isSuccess(call)) call = yield* append();
      acknowledged.push({ index: call.body.index, value });
    }
  }
  world.play(world.together(WRITERS.map(write)));

  acknowledged.sort((a, b) => a.index - b.index);
  for (const missing of ["a1", "a2", "a3"]) {
    network.fateOf = ({ to }) => (to === missing ? "lose" : "deliver");
    const page = (from) => story.call(`without-${missing}`, logs, { type: "read", name, from, limit: 1_000 });
    expect([...page(1).body.items, ...page(1_001).body.items]).toEqual(acknowledged);
  }
  for (const writer of WRITERS) {
    const own = acknowledged.map(({ value }) => value).filter((value) => value.startsWith(writer));
    expect(own).toEqual(NUMBERS.map((number) => `${writer}${number}`));
  }
  expect(checkLogs(logs.history)).toEqual([]);
  expect(story.count("found-own-write")).toBeGreaterThan(0);
});

test("a log is read though format 1 stored entries 2 to 8 singly, and failed on the first", () => {
  const story = new Story();
  for (const index of NUMBERS.slice(2, 9)) {
    const proposal = { ballot: ballotOf(0, 1), value: { index, value: String(index) } };
    for (const table of story.world.tables.values()) {
      table.handle({ type: "accept", address: pagesEndingAt(SCOPE, name, index), proposal });
    }
  }
  story.call("writer", story.logs, { type: "read", name, from: 1, limit: 1 });
  for (const value of NUMBERS.slice(1, 31)) story.call("writer", story.logs, { type: "append", name, value });
  const { items } = story.call("reader", story.logs, { type: "read", name, from: 1, limit: 3 }).body;
  expect(items.map(({ value }) => value)).toEqual([1, 2, 3]);
});

import { expect, test } from "vitest";
import { Story } from "../story.ts";

const increment = (n) => ({ type: "increment", key: "k", amount: 1, idempotencyKey: `#${n}`.padEnd(4, ".") });
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

/** Makes keyed writes at a steady pace, and returns how many calls looked for a receipt. */
function writeSteadily(story, numbers, pauseMs) {
  let searches = 0;
  story.world.network.fateOf = ({ request }) => {
    if (request.type === "read" && request.address.sortKey.startsWith("f/receipt/")) searches++;
    return "deliver";
  };
  for (const n of numbers) {
    expect(story.call("writer", story.registers, increment(n)).body.value).toBe(n);
    story.wait(pauseMs);
  }
  return searches;
}

function expectFirstAnswers(story, numbers) {
  expect(numbers.map((n) => story.call("repeater", story.registers, increment(n)).body.value)).toEqual(
    numbers,
  );
}

test("a write every four seconds never looks for a receipt, and each key of ten minutes is known", () => {
  const story = new Story();
  expect(writeSteadily(story, upTo(500), 4_000)).toBe(0);
  expectFirstAnswers(story, upTo(500).slice(-149));
});

test("when a burst has overflowed the tags every key is still known, and in time the searches end", () => {
  const story = new Story();
  const [burst, later] = [upTo(500), upTo(540).slice(500)];
  expect(writeSteadily(story, burst, 10)).toBeGreaterThan(0);
  expectFirstAnswers(story, burst);
  story.wait(700_000);
  expect(writeSteadily(story, later, 10)).toBe(0);
  expectFirstAnswers(story, later);
});

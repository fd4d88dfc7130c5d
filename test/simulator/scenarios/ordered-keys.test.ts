// A key that carries its time spares the search for a receipt. Whatever time it carries, it applies once.
import { expect, test } from "vitest";
import { Story } from "../story.ts";

const HOUR_MS = 3_600_000;
const increment = (idempotencyKey) => ({ type: "increment", key: "k", amount: 1, idempotencyKey });
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

/** A counter, and how its writes' keys are made. An offset of `null` makes a key with no time. */
function counter() {
  const story = new Story();
  const keys = [];
  const seen = { searches: 0, receipts: 0 };
  story.call("writer", story.registers, { type: "get", key: "k" });
  story.world.network.fateOf = ({ to, request: { type, address, prefix } }) => {
    const isAboutReceipts = to === "a1" && (address?.sortKey ?? prefix).startsWith("f/receipt");
    if (isAboutReceipts) seen[type === "accept" ? "receipts" : "searches"]++;
    return "deliver";
  };
  function write(count, { pauseMs = 10, offsetsMs = [0] } = {}) {
    Object.assign(seen, { searches: 0, receipts: 0 });
    for (const n of upTo(count)) {
      const offsetMs = offsetsMs[n % offsetsMs.length];
      keys.push(`#${keys.length}${offsetMs === null ? "" : `@${story.world.nowMs(offsetMs)}`}`);
      expect(story.call("writer", story.registers, increment(keys.at(-1))).body.value).toBe(keys.length);
      story.wait(pauseMs);
    }
    return { ...seen };
  }
  function expectFirstAnswers(count = keys.length) {
    const answers = keys.slice(-count).map((key) => story.call("repeater", story.registers, increment(key)));
    expect(answers.map(({ body }) => body.value)).toEqual(upTo(keys.length).slice(-count));
  }
  return { story, write, expectFirstAnswers };
}

test.each([10, 1_000])(
  "a write every %i ms never looks for a receipt, and receipts share pages",
  (pauseMs) => {
    const { write, expectFirstAnswers } = counter();
    const { searches, receipts } = write(500, { pauseMs });
    expect(searches).toBe(0);
    expect(receipts).toBeLessThanOrEqual(500 / 7);
    expectFirstAnswers();
  },
);

test("writes that are hours apart share pages too", () => {
  const { write, expectFirstAnswers } = counter();
  expect(write(16, { pauseMs: HOUR_MS }).receipts).toBeLessThanOrEqual(2);
  expectFirstAnswers(10);
});

test.each([
  [[null]],
  [[0, -2_000]],
  [[0, -60_000]],
  [[0, 9_000]],
  [[0, 60_000]],
  [[null, 0, -HOUR_MS, HOUR_MS]],
])("keys from clocks that are off by %j ms are slower, and are all known again", (offsetsMs) => {
  const { story, write, expectFirstAnswers } = counter();
  write(120, { pauseMs: 1_000, offsetsMs });
  expect(story.count("fast-command")).toBeLessThan(120);
  expectFirstAnswers();
});

test("a key from the future is still known when its time has come", () => {
  const { story, write, expectFirstAnswers } = counter();
  write(1, { offsetsMs: [300_000] });
  write(20);
  story.wait(299_000);
  expectFirstAnswers();
});

test("a key from a year ahead slows nobody else", () => {
  const { story, write } = counter();
  write(1, { offsetsMs: [8_760 * HOUR_MS] });
  expect(write(20).searches).toBe(0);
  expect(story.count("fast-command")).toBe(20);
});

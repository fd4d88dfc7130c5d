import { setImmediate as turn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Turnstile } from "../../infra/emulator/turnstile.ts";

/** Sends calls that end only when told to. `running` holds the function that ends each one that has begun. */
function sendCalls(turnstile, count) {
  const running = [];
  for (let n = 0; n < count; n++) turnstile.pass(() => new Promise((resolve) => running.push(resolve)));
  async function end(calls) {
    for (let n = 0; n < calls; n++) {
      running.shift()();
      await turn();
    }
  }
  return { running, end };
}

function invocation(turnstile) {
  const state = { hasStarted: false };
  turnstile.enter().then(() => Object.assign(state, { hasStarted: true }));
  return state;
}

test("calls beyond the limit wait for a place", async () => {
  const { running, end } = sendCalls(new Turnstile(4), 6);
  expect(running).toHaveLength(4);
  await end(2);
  expect(running).toHaveLength(4);
  await end(1);
  expect(running).toHaveLength(3);
});

test("an invocation waits until the stores catch up", async () => {
  const turnstile = new Turnstile();
  const { end } = sendCalls(turnstile, 20);
  const waiting = invocation(turnstile);
  await end(4);
  expect(waiting.hasStarted).toBe(false);
  await end(1);
  expect(waiting.hasStarted).toBe(true);
});

test("if they never do, invocations still start, one at a time", async () => {
  const turnstile = new Turnstile(64);
  const { end } = sendCalls(turnstile, 1_000);
  const waiting = [invocation(turnstile), invocation(turnstile)];
  await end(200);
  expect(waiting.map(({ hasStarted }) => hasStarted)).toEqual([true, false]);
});

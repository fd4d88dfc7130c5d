import { setTimeout as delay } from "node:timers/promises";
import { send } from "../support/http.ts";

/** 100 bytes as JSON. */
export const VALUE = "x".repeat(98);

export const median = (samples) => samples.toSorted((a, b) => a - b)[Math.floor(samples.length / 2)];
export const p99 = (samples) => samples.toSorted((a, b) => a - b)[Math.ceil(0.99 * samples.length) - 1];
export const mean = (samples) => samples.reduce((sum, sample) => sum + sample) / samples.length;
export const ms = (value) => `${value.toFixed(value < 100 ? 1 : 0)} ms`;

/** A line of the table. `load` is the figure as a share of what the target allows: above 1 is a miss. */
export const atMost = (measure, value, limit, detail = "") => ({
  measure,
  value,
  target: `≤ ${limit}`,
  load: value / limit,
  detail,
});
export const atLeast = (measure, value, limit, detail = "") => ({
  measure,
  value,
  target: `≥ ${limit}`,
  load: limit / value,
  detail,
});
export const none = (measure, count, detail = "") => ({
  measure,
  value: count,
  target: "0",
  load: count > 0 ? 1 + count : 0,
  detail,
});
export const untargeted = (measure, value, detail = "") => ({ measure, value, target: "", detail });

export async function timed(action) {
  const startedAtMs = performance.now();
  await action();
  return performance.now() - startedAtMs;
}

/** Median times of rivals that take turns, so that the machine's moods fall on all alike. */
export async function inTurns(actions, { samples, warmUp = samples / 4, pauseMs = 2 }) {
  const times = actions.map(() => []);
  for (let turn = -Math.ceil(warmUp); turn < samples; turn++) {
    for (const [index, action] of actions.entries()) {
      const tookMs = await timed(action);
      if (turn >= 0) times[index].push(tookMs);
      // Lets a straggling third write land before the rival's clock starts.
      await delay(pauseMs);
    }
  }
  return times.map(median);
}

/** A caller for which anything but success spoils the measurement. */
export function strict(target, headers = {}) {
  return async (method, path, body = undefined) => {
    const response = await send(target.url, method, path, {
      body,
      headers: { authorization: `Bearer ${target.apiKey}`, ...headers },
    });
    if (response.status >= 300) throw new Error(`${method} ${path} answered ${response.text}`);
    return response.body;
  };
}

export async function setLatencies(emulator, latenciesMs) {
  const operate = strict({ url: emulator.url, apiKey: emulator.operatorKey });
  for (const [id, latencyMs] of Object.entries(latenciesMs))
    await operate("PUT", `/_emulator/acceptors/${id}`, { latencyMs });
}

/** The part of a Function URL event that the handler reads. */
export function eventOf(key, method, rawPath, body = undefined) {
  const requestContext = { requestId: "bench", http: { method } };
  return {
    rawPath,
    rawQueryString: "",
    headers: { authorization: `Bearer ${key}` },
    body: JSON.stringify(body),
    requestContext,
  };
}

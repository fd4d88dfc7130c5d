import { onTestFinished, vi } from "vitest";
import { Instance } from "../../../functions/instance.ts";

/** That of a probe, and of a page of markers. Shorter timers are the pauses between tries. */
const SHORTEST_TIMEOUT_MS = 1_000;

/**
 * For the rest of a test the date stands still and no round times out, so a slow machine cannot pass for a
 * silent table. A round still ends when its acceptors have answered or failed, so no call may be dropped.
 */
export function stopClock() {
  const nowMs = Date.now();
  const { setTimer } = Instance.prototype;
  const date = vi.spyOn(Date, "now").mockImplementation(() => nowMs);
  const timers = vi.spyOn(Instance.prototype, "setTimer").mockImplementation(function (ms, fire) {
    return ms < SHORTEST_TIMEOUT_MS ? setTimer.call(this, ms, fire) : () => {};
  });
  onTestFinished(() => {
    date.mockRestore();
    timers.mockRestore();
  });
}

/** Moves the date forward for the rest of a test. Timers are left alone. */
export function skipAhead(ms) {
  const before = vi.isMockFunction(Date.now) ? vi.mocked(Date.now).getMockImplementation() : Date.now;
  const spy = vi.spyOn(Date, "now").mockImplementation(() => before() + ms);
  onTestFinished(() => spy.mockRestore());
}

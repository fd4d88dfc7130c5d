// What the client says about a write, for each way that its tries can end. Time is virtual.
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { FailedError, isFailure, OutcomeUnknownError } from "../../client/index.ts";
import {
  after,
  answer,
  collect,
  foreign,
  networkError,
  problem,
  scripted,
  silence,
  thrown,
} from "./scripted.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const written = answer({ key: "k", value: 1, version: 1 });
const keysOf = (requests) => new Set(requests.map(({ headers }) => headers["idempotency-key"]));

async function settled(promise) {
  await vi.runAllTimersAsync();
  return promise;
}
const failure = (promise) => settled(thrown(promise));

const DOUBTFUL = {
  "a 504": problem("outcome_unknown"),
  "a 500": problem("internal"),
  "a timeout": silence,
  "a broken connection": networkError("ECONNRESET"),
  "a proxy's 503": foreign(503),
  "a garbled 200": foreign(200),
};
const HARMLESS = {
  unavailable: problem("unavailable"),
  rate_limited: problem("rate_limited"),
  unreachable: networkError("ECONNREFUSED"),
  unauthenticated: problem("unauthenticated"),
  conflict: problem("conflict"),
  bad_response: foreign(404),
};

test.each(Object.entries(HARMLESS))("a write that only ever ends in %s has failed", async (code, step) => {
  const error = await failure(scripted([step]).quorate.registers.put("k", 1));
  expect(error).toBeInstanceOf(FailedError);
  expect(error.code).toBe(code);
});

describe.each(Object.entries(DOUBTFUL))("after %s", (_name, doubt) => {
  test("the write is repeated unchanged, with its key", async () => {
    const { quorate, requests } = scripted([doubt, written]);
    const value = { count: 1 };
    const writing = quorate.registers.put("k", value);
    value.count = 2;
    expect(await settled(writing)).toMatchObject({ version: 1 });
    expect(requests.map(({ body }) => body)).toEqual(Array(2).fill('{"value":{"count":1}}'));
    expect([...keysOf(requests)]).toEqual([expect.stringMatching(/^[\w-]{36}$/)]);
  });

  test.each(Object.entries(HARMLESS))("a later %s leaves it unknown", async (_code, step) => {
    const { quorate, requests } = scripted([doubt, step]);
    const error = await failure(quorate.registers.put("k", 1));
    expect(error).toBeInstanceOf(OutcomeUnknownError);
    expect(isFailure(error)).toBe(false);
    expect(keysOf(requests)).toEqual(new Set([error.idempotencyKey]));
  });

  test("a read has simply failed", async () => {
    expect(await failure(scripted([doubt]).quorate.registers.get("k"))).toBeInstanceOf(FailedError);
  });
});

test.each([
  ["a version that has passed", { ifVersion: 3 }, 4, FailedError],
  ["a version yet to come", { ifVersion: 5 }, 4, OutcomeUnknownError],
  ["absence, which can return", { ifVersion: 0 }, 4, OutcomeUnknownError],
  ["a value, which can return", { ifValue: "x" }, 4, OutcomeUnknownError],
])("a 412 after doubt, about %s", async (_name, conditions, version, expected) => {
  const { quorate } = scripted([silence, problem("precondition_failed", { current: { version, value: 1 } })]);
  expect(await failure(quorate.registers.put("k", 1, conditions))).toBeInstanceOf(expected);
});

test.each([
  ["during a try", [silence], OutcomeUnknownError],
  ["in the pause after a 504", [problem("outcome_unknown")], OutcomeUnknownError],
  ["in the pause after a 503", [problem("unavailable")], FailedError],
])("an abort %s", async (_when, steps, expected) => {
  const controller = new AbortController();
  const { quorate, requests } = scripted(steps);
  const ending = thrown(quorate.registers.put("k", 1, { signal: controller.signal }));
  await vi.advanceTimersByTimeAsync(5);
  controller.abort();
  expect(await ending).toBeInstanceOf(expected);
  expect([requests.length, vi.getTimerCount()]).toEqual([1, 0]);
});

test("a signal that has aborted sends nothing", async () => {
  const { quorate, requests } = scripted([written]);
  const error = await thrown(quorate.registers.put("k", 1, { signal: AbortSignal.abort("why") }));
  expect([error.code, error.cause, requests]).toEqual(["cancelled", "why", []]);
});

test("a caller's own key or transaction id may be a repeat, so no answer is no failure", async () => {
  const { quorate } = scripted([networkError("ECONNREFUSED")]);
  expect(await failure(quorate.registers.put("k", 1, { idempotencyKey: "mine" }))).toMatchObject({
    code: "outcome_unknown",
    idempotencyKey: "mine",
  });
  expect(await failure(quorate.transactions.commit({ id: "t" }))).toMatchObject({
    code: "outcome_unknown",
    transactionId: "t",
  });
  expect(await failure(quorate.transactions.commit({}))).toMatchObject({ code: "unreachable" });
});

test("no try starts once the server may have forgotten the key", async () => {
  const { quorate, requests } = scripted([problem("outcome_unknown")], { retryForMs: Infinity });
  expect(await failure(quorate.registers.increment("k"))).toBeInstanceOf(OutcomeUnknownError);
  const spanMs = requests.at(-1).atMs - requests[0].atMs;
  expect(spanMs).toBeGreaterThan(500_000);
  expect(spanMs).toBeLessThanOrEqual(540_000);
});

test("nor after the machine has slept, which only the wall clock shows", async () => {
  function sleepThenBreak() {
    vi.setSystemTime(Date.now() + 3_600_000);
    return networkError("ECONNRESET")();
  }
  const { quorate, requests } = scripted([sleepThenBreak, written]);
  expect(await failure(quorate.registers.increment("k"))).toBeInstanceOf(OutcomeUnknownError);
  expect(requests).toHaveLength(1);
});

describe("with several regions", () => {
  const url = ["http://127.0.0.1:1", "http://127.0.0.1:2/base/"];
  const ports = (requests) => requests.map((request) => request.url.port).join("");

  test("it fails over at once, even with no retries, and stays where it works", async () => {
    const { quorate, requests } = scripted([problem("outcome_unknown"), written], { url, retryForMs: 0 });
    await quorate.registers.put("k", 1);
    await quorate.registers.get("k");
    expect(ports(requests)).toBe("122");
    expect(requests[1].url.pathname).toBe("/base/v1/registers/k");
    expect(keysOf(requests.slice(0, 2)).size).toBe(1);
  });

  test("a rate limit is waited out in place", async () => {
    const { quorate, requests } = scripted([problem("rate_limited", {}, { "retry-after": "3" }), written], {
      url,
    });
    await settled(quorate.registers.put("k", 1));
    expect(ports(requests)).toBe("11");
    expect(requests[1].atMs - requests[0].atMs).toBeGreaterThanOrEqual(3_000);
  });
});

describe("helpers", () => {
  const pending = answer({ id: "t", state: "pending", participants: [] });

  test("update does not run its change again after a write in doubt", async () => {
    const change = vi.fn((count) => count + 1);
    const { quorate } = scripted([written, problem("outcome_unknown"), problem("conflict")]);
    expect(await failure(quorate.registers.update("k", change))).toBeInstanceOf(OutcomeUnknownError);
    expect(change).toHaveBeenCalledOnce();
  });

  test("update gives up after maxTries", async () => {
    let version = 0;
    const overtaken = ({ method }) =>
      (method === "GET" ? answer({ value: 0, version: ++version }) : problem("precondition_failed"))();
    const error = await failure(
      scripted([overtaken]).quorate.registers.update("k", () => 1, { maxTries: 3 }),
    );
    expect([error.code, version]).toEqual(["precondition_failed", 3]);
  });

  test("a commit that loses sight of its transaction is unknown", async () => {
    const { quorate } = scripted([pending, problem("unavailable")]);
    expect(await failure(quorate.transactions.commit({}))).toMatchObject({
      code: "outcome_unknown",
      transactionId: "t",
    });
  });

  test("a wait longer than the server's is made of several", async () => {
    const hold = (request) => after(1000 * request.url.searchParams.get("wait"), pending)(request);
    const { quorate, requests } = scripted([hold]);
    expect(await settled(quorate.transactions.get("t", { waitMs: 60_000 }))).toMatchObject({
      state: "pending",
    });
    expect(requests.map(({ url }) => url.search)).toEqual(["?wait=25", "?wait=25", "?wait=10"]);
  });

  test("a watch rides out a long outage, and repeats nothing", async () => {
    const outage = Array(500).fill(problem("unavailable"));
    const { quorate } = scripted([
      written,
      written,
      ...outage,
      answer({ value: 2, version: 2 }),
      problem("unauthenticated"),
    ]);
    const watch = quorate.registers.watch("k");
    expect((await watch.next()).value.version).toBe(1);
    expect((await settled(watch.next())).value.version).toBe(2);
    expect(await thrown(watch.next())).toMatchObject({ code: "unauthenticated" });
  });

  test("a list that is cut short throws", async () => {
    const controller = new AbortController();
    function firstPage() {
      controller.abort();
      return Response.json({ items: [{}], cursor: "more" });
    }
    const items = scripted([firstPage]).quorate.registers.list({ signal: controller.signal });
    expect(await thrown(collect(items))).toMatchObject({ code: "cancelled" });
  });
});

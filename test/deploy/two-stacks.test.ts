import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { until } from "../support/api.ts";
import { startParticipant } from "../support/participant.ts";
import { skipAhead } from "./support/clock.ts";
import { startWorld } from "./support/region.ts";

const A_MINUTE_MS = 60_000;
let world;
let lost;
let survivor;
let key;

beforeEach(async () => {
  world = await startWorld();
  [lost, survivor] = [await world.startRegion(), await world.startRegion()];
  key = await lost.createTenant();
  await lost.as(key)("PUT /v1/registers/balance", { value: 100 });
});
afterEach(() => world.stop());

/** The first stack goes, with its queue and its acceptor, while the participant is handling `fatal`. */
async function loseRegionDuring(fatal) {
  let isLost = false;
  const participant = await startParticipant(async ({ type }, response) => {
    if (type !== fatal || isLost) return response.end('{"vote": "prepared"}');
    await lost.vanish();
    isLost = true;
  });
  onTestFinished(participant.stop);
  const created = await lost.as(key)("POST /v1/transactions", {
    id: "t",
    participants: [{ id: "bank", url: participant.url }],
    registers: [{ key: "balance", ifVersion: 1, value: 70 }],
    timeoutMs: 3_600_000,
  });
  expect(created.body.state).toBe("pending");
  lost.consume();
  await until(() => isLost);
  survivor.setAcceptor("a1", { down: true });
  return participant;
}

/** Only the sweeper runs, and nobody asks about the transaction: a request could finish it too. */
async function sweepUntil(isDone) {
  await until(async () => {
    skipAhead(A_MINUTE_MS);
    await survivor.sweep();
    return isDone();
  });
}

test.each(["prepare", "commit"])("a stack is lost during %s, and the other one commits", async (fatal) => {
  const { received } = await loseRegionDuring(fatal);
  const seenBefore = received.length;
  await sweepUntil(() => received.slice(seenBefore).some(({ type }) => type === "commit"));

  const api = survivor.as(key);
  expect((await api("GET /v1/transactions/t")).body).toMatchObject({
    state: "committed",
    participants: [{ vote: "prepared", delivered: true }],
  });
  expect((await api("GET /v1/registers/balance")).body).toMatchObject({ value: 70, version: 2 });
  expect(received.map(({ type }) => type)).not.toContain("abort");
});

test("a stack is lost, the deadline passes, and the other one aborts and frees the register", async () => {
  const { received } = await loseRegionDuring("prepare");
  skipAhead(3_600_000);
  await sweepUntil(() => received.some(({ type }) => type === "abort"));

  const swap = await survivor.as(key)("PUT /v1/registers/balance", { ifVersion: 1, ifValue: 100, value: 99 });
  expect(swap.status).toBe(200);
  expect(received.map(({ type }) => type)).not.toContain("commit");
});

import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { isWrite, useEmulator } from "../support/api.ts";
import { countRoundTrips } from "../support/round-trips.ts";

const { world, api } = useEmulator();
const [warm, cold] = [api.on("warm"), api.on("cold")];

// The clock moves only when told to, so no cache expires and no acceptor looks slow.
beforeAll(async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  for (const caller of [warm, cold]) await count(() => caller.get("/v1/registers/cache-key-and-group"));
});
afterAll(() => vi.useRealTimers());

async function count(request) {
  vi.setSystemTime(Date.now() + 5);
  const result = await countRoundTrips(world, request);
  return { ...result, writes: result.calls.filter(isWrite).length };
}

test("a create takes 3, a warm write 1, a read 1 with no write, and a cold write 2", async () => {
  const path = "/v1/registers/plain";
  expect(await count(() => warm.put(path, { value: 1 }))).toMatchObject({
    status: 200,
    roundTrips: 3,
    writes: 6,
  });
  expect(await count(() => warm.put(path, { value: 2 }))).toMatchObject({
    status: 200,
    roundTrips: 1,
    writes: 3,
  });
  expect(await count(() => warm.keyed("k").patch(path, { increment: 1 }))).toMatchObject({
    roundTrips: 1,
    writes: 3,
  });
  expect(await count(() => cold.get(path))).toMatchObject({ status: 200, roundTrips: 1, writes: 0 });
  expect(await count(() => cold.put(path, { value: 4 }))).toMatchObject({
    status: 200,
    roundTrips: 2,
    writes: 6,
  });
});

test("a missing register is read with no write", async () => {
  expect(await count(() => cold.get("/v1/registers/missing"))).toMatchObject({
    status: 404,
    roundTrips: 2,
    writes: 0,
  });
});

test("a swap by version takes 1 from an instance that never saw the key, again and again", async () => {
  const path = "/v1/registers/swapped";
  await count(() => warm.put(path, { value: 0 }));
  for (let version = 1; version <= 8; version++) {
    const stranger = api.on(`stranger-${version}`);
    await count(() => stranger.get("/v1/registers/cache-key-and-group"));
    const swap = () => stranger.keyed(`swap-${version}`).put(path, { value: version, ifVersion: version });
    expect(await count(swap)).toMatchObject({ body: { version: version + 1 }, roundTrips: 1 });
  }
  expect(await count(() => cold.put(path, { value: 0, ifVersion: 1 }))).toMatchObject({
    status: 412,
    roundTrips: 1,
  });
});

test("with many idempotency keys a cold swap takes 1, or 2 to store receipts, and a used key is still refused", async () => {
  const path = "/v1/registers/busy";
  const swap = (caller, key, ifVersion) => caller.keyed(`busy-${key}`).put(path, { value: 0, ifVersion });
  await count(() => warm.put(path, { value: 0 }));
  let counts = "";
  for (let version = 1; version <= 24; version++)
    counts += (await count(() => swap([warm, cold][version % 2], version, version))).roundTrips;
  expect(counts).toBe("111111111111121121121121");
  expect((await swap(cold, 1, 25)).status).toBe(422);
  expect((await swap(warm, 1, 1)).body.version).toBe(2);
  expect((await api.get(path)).body.version).toBe(25);
});

test("the last vote takes 1 to the outcome, from an instance that never saw the transaction", async () => {
  const vote = (caller, voter) => caller.put(`/v1/transactions/t/votes/${voter}`, { vote: "prepared" });
  const body = { id: "t", participants: [{ id: "a" }, { id: "b" }] };
  expect(await count(() => warm.post("/v1/transactions", body))).toMatchObject({
    status: 201,
    roundTrips: 3,
  });
  expect(await count(() => vote(warm, "a"))).toMatchObject({ roundTrips: 1 });
  expect(await count(() => vote(cold, "b"))).toMatchObject({
    body: { state: "committed" },
    roundTrips: 1,
    writes: 3,
  });
});

test("an uncontended decision takes 2, one fewer than a classic create", async () => {
  expect(await count(() => cold.put("/v1/decisions/d", { value: 1 }))).toMatchObject({
    status: 200,
    roundTrips: 2,
    writes: 3,
  });
});

test("a steady writer appends with no phase 1, and the tail is found in 1 however long the log", async () => {
  const path = "/v1/logs/steady/entries";
  await count(() => warm.post(path, { value: 1 }));
  const appends = [];
  for (let value = 2; value <= 40; value++) appends.push(await count(() => warm.post(path, { value })));
  expect(appends.flatMap(({ calls }) => calls).filter(({ action }) => action !== "PutItem")).toEqual([]);
  expect(appends.filter(({ roundTrips }) => roundTrips !== 1).map(({ body }) => body.index)).toEqual([
    9, 17, 25, 33,
  ]);
  expect(await count(() => cold.get(`${path}?from=40`))).toMatchObject({
    body: { length: 40 },
    roundTrips: 1,
  });
});

test("instances that take turns swap in 1, though each holds a ballot that the other has overtaken", async () => {
  const path = "/v1/registers/shared";
  await count(() => warm.put(path, { value: 0 }));
  for (let version = 1; version <= 6; version++) {
    const swap = () => [warm, cold][version % 2].put(path, { value: version, ifVersion: version });
    expect(await count(swap)).toMatchObject({ body: { version: version + 1 }, roundTrips: 1 });
  }
});

test("instances that take turns append at a given index in 2", async () => {
  await count(() => warm.post("/v1/logs/shared/entries", { value: 1 }));
  for (let ifIndex = 2; ifIndex <= 5; ifIndex++) {
    const append = () => [cold, warm][ifIndex % 2].post("/v1/logs/shared/entries", { value: 0, ifIndex });
    expect(await count(append)).toMatchObject({ body: { index: ifIndex }, roundTrips: 2 });
  }
});

test("with an acceptor down a cold swap takes 2, and asks for the repair meanwhile", async () => {
  const path = "/v1/registers/limping";
  await count(() => warm.put(path, { value: 0 }));
  world.setAcceptor("a3", { down: true });
  for (let ifVersion = 1; ifVersion <= 5; ifVersion++) {
    const stranger = api.on(`limping-${ifVersion}`);
    await count(() => stranger.get("/v1/registers/cache-key-and-group"));
    const { status, roundTrips, calls } = await count(() => stranger.put(path, { value: 1, ifVersion }));
    expect({ status, roundTrips }).toEqual({ status: 200, roundTrips: 2 });
    expect(calls.some(({ input }) => input.includes('"repair/'))).toBe(true);
  }
});

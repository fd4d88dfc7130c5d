import { afterEach, describe, expect, test, vi } from "vitest";
import { persist, times, until, useEmulator } from "../support/api.ts";

const { world, api } = useEmulator();

afterEach(() => vi.useRealTimers());

describe("locks", () => {
  const lock = (name, caller = api) => ({
    acquire: (owner, query = "", ttlMs = 60_000) =>
      caller.post(`/v1/locks/${name}/acquire${query}`, { owner, ttlMs, value: [owner] }),
    renew: (token) => caller.post(`/v1/locks/${name}/renew`, { token }),
    release: (token) => caller.post(`/v1/locks/${name}/release`, { token }),
    get: (query = "") => caller.get(`/v1/locks/${name}${query}`),
  });
  const skip = (ms) => vi.setSystemTime(Date.now() + ms);

  test("one holder at a time, with tokens that rise, waiters that wake and observers that hear", async () => {
    const leader = lock("leader");
    expect((await leader.get()).status).toBe(404);
    expect((await leader.acquire("ann")).body).toMatchObject({ owner: "ann", token: 1 });
    expect((await leader.acquire("bob", "?wait=0.1")).body).toMatchObject({ code: "conflict", token: 1 });
    const [waiter, observer] = [leader.acquire("bob", "?wait=25"), leader.get("?afterToken=1&wait=25")];
    expect((await leader.release(2)).status).toBe(409);
    expect((await leader.release(1)).status).toBe(200);
    expect((await waiter).body).toMatchObject({ owner: "bob", token: 2 });
    expect((await observer).body).toMatchObject({ owner: "bob", token: 2, value: ["bob"] });
    expect([(await leader.renew(1)).status, (await leader.release(1)).status]).toEqual([409, 409]);
  });

  test("a key that is revoked while it waits is not granted the lock", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const { body: key } = await api.post("/v1/keys", { scope: "write" });
    await lock("revoked").acquire("ann");
    let reads = 0;
    world.intercept = (call, proceed) => {
      if (call.action === "GetItem" && call.input.includes("c/lock/revoked")) reads++;
      return proceed();
    };
    const waiter = lock("revoked", api.as(key.apiKey)).acquire("bob", "?wait=25");
    await until(() => reads > 9);
    await api.delete(`/v1/keys/${key.id}`);
    skip(10_000);
    await lock("revoked").release(1);
    expect([(await waiter).status, (await lock("revoked").get()).status]).toEqual([401, 404]);
  });

  test("of rivals that race exactly one is granted it", async () => {
    const answers = await times(6, (n) => lock("contested").acquire(`rival-${n}`));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 409, 409, 409, 409, 409]);
  });

  test("etcd 10811: a holder that pauses past its lease is fenced by the next", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const { token: paused } = (await lock("paused").acquire("ann")).body;
    skip(60_000);
    expect((await lock("paused").renew(paused)).status).toBe(409);
    const { token: next } = (await lock("paused", api.on("never-saw-it")).acquire("bob")).body;
    await api.put("/v1/registers/guarded", { value: "bob", fence: next });
    expect((await api.put("/v1/registers/guarded", { value: "ann", fence: paused })).status).toBe(412);
  });

  test("etcd 12528: a renewed lease stands when an older request arrives late", async () => {
    vi.useFakeTimers({ toFake: ["Date"] });
    const first = lock("renewed", api.keyed("first"));
    await first.acquire("ann");
    skip(40_000);
    const { expiresAt } = (await lock("renewed").renew(1)).body;
    skip(-30_000);
    await lock("renewed", api.on("slow-clock")).renew(1);
    await first.acquire("ann");
    skip(60_000);
    expect((await lock("renewed").acquire("bob")).status).toBe(409);
    expect((await lock("renewed").get()).body).toMatchObject({ owner: "ann", token: 1, expiresAt });
  });
});

describe("decisions", () => {
  test("the first value stands, and a waiter hears it", async () => {
    expect((await api.get("/v1/decisions/once")).body).toMatchObject({ status: 404, decided: false });
    const waiter = api.get("/v1/decisions/once?wait=25");
    expect((await api.put("/v1/decisions/once", { value: null })).body).toEqual({ id: "once", value: null });
    expect((await api.put("/v1/decisions/once", { value: 2 })).body.value).toBe(null);
    expect((await waiter).body).toEqual({ id: "once", value: null });
  });

  test("proposers that collide all learn one value", async () => {
    for (let round = 0; round < 5; round++) {
      const path = `/v1/decisions/collision-${round}`;
      const answers = await times(4, (value) => persist(() => api.put(path, { value })));
      expect(new Set([...answers, await api.get(path)].map(({ text }) => text)).size).toBe(1);
    }
  });
});

describe("logs", () => {
  test("ifIndex, ranges, pages and tailing", async () => {
    const path = "/v1/logs/events/entries";
    expect((await api.get(path)).body).toEqual({ items: [], cursor: null, length: 0 });
    expect((await api.post(path, { value: 0, ifIndex: 2 })).body).toMatchObject({
      status: 412,
      nextIndex: 1,
    });
    for (let index = 1; index <= 40; index++)
      expect((await api.post(path, { value: index, ifIndex: index })).body).toEqual({ index });
    await api.post("/v1/logs/events2/entries", { value: "another log" });

    const range = (from, to) =>
      Array.from({ length: to - from + 1 }, (_, n) => ({ index: from + n, value: from + n }));
    expect(await api.all(`${path}?limit=7`)).toEqual(range(1, 40));
    expect((await api.get(`${path}?from=30&limit=5`)).body.items).toEqual(range(30, 34));
    const tail = api.get(`${path}?from=41&wait=25`);
    await api.post(path, { value: 41 });
    expect((await tail).body).toMatchObject({ items: range(41, 41), cursor: null });
  });

  test("large entries are paged by bytes", async () => {
    const value = '"'.repeat(32_000);
    for (let n = 0; n < 20; n++) await api.post("/v1/logs/large/entries", { value });
    expect((await api.get("/v1/logs/large/entries")).body.cursor).not.toBe(null);
    expect((await api.all("/v1/logs/large/entries")).map((entry) => entry.value === value)).toEqual(
      Array(20).fill(true),
    );
  });

  test("under loss each acknowledged entry appears once, at its index", async () => {
    world.fault(["a1", "a2", "a3"], { dropRequests: 0.05, dropReplies: 0.05 });
    const acknowledged = [];
    await times(4, async (writer) => {
      for (let n = 0; n < 10; n++) {
        const value = `${writer}-${n}`;
        const { body } = await persist(() => api.keyed(value).post("/v1/logs/lossy/entries", { value }));
        acknowledged[body.index - 1] = { index: body.index, value };
      }
    });
    expect(await api.all("/v1/logs/lossy/entries")).toEqual(acknowledged);
    expect(acknowledged).toHaveLength(40);
  });
});

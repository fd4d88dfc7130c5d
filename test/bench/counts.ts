// On AWS, latency is sequential round trips and cost is capacity units.
import { setTimeout as delay } from "node:timers/promises";
import { startEmulator } from "../../infra/emulator/index.ts";
import { Meter } from "../deploy/cost/meter.ts";
import { send } from "../support/http.ts";
import { countRoundTrips } from "../support/round-trips.ts";
import { atMost, mean, strict } from "./measure.ts";

async function startWatchedEmulator() {
  const world = { logs: [], intercept: undefined };
  const intercept = (call, proceed) =>
    world.intercept && call.handler === "api" ? world.intercept(call, proceed) : proceed();
  return Object.assign(
    world,
    await startEmulator({ intercept, log: (_level, message) => world.logs.push({ message }) }),
  );
}

export async function roundTrips() {
  const world = await startWatchedEmulator();
  const on = (name) => strict(world, { "emulator-instance": name });
  const count = async (request) => (await countRoundTrips(world, request)).roundTrips;
  const [warm, cold] = [on("warm"), on("cold")];
  await warm("PUT", "/v1/groups/five", { acceptors: ["a1", "a2", "a3", "a4", "a5"] });

  /** The counts of some swaps in a row, each from a new instance that has read some other key. */
  async function coldSwaps(key, group, { swaps = 10, isKeyed = false } = {}) {
    await warm("PUT", `/v1/registers/other?group=${group}`, { value: 0 });
    await warm("PUT", `/v1/registers/${key}?group=${group}`, { value: 0 });
    const counts = [];
    for (let ifVersion = 1; ifVersion <= swaps; ifVersion++) {
      const name = `${key}-${ifVersion}`;
      const stranger = strict(world, {
        "emulator-instance": name,
        ...(isKeyed && { "idempotency-key": name }),
      });
      await count(() => stranger("GET", `/v1/registers/other?group=${group}`));
      counts.push(
        await count(() => stranger("PUT", `/v1/registers/${key}?group=${group}`, { value: 1, ifVersion })),
      );
    }
    return counts;
  }

  const worst = (measure, counts, limit) =>
    atMost(
      `Round trips, ${measure}`,
      Math.max(...counts),
      limit,
      `worst of ${counts.length}; mean ${mean(counts).toFixed(2)}`,
    );
  const keyed = await coldSwaps("keyed", "default", { swaps: 300, isKeyed: true });
  const rows = [
    worst("swap from a cold instance, 3 acceptors", await coldSwaps("three", "default"), 1),
    worst("the same on 5 acceptors", await coldSwaps("five", "five"), 1),
    worst("keyed cold swap, writes 1 to 10 of ten minutes", keyed.slice(0, 10), 1),
    worst("keyed cold swap, writes 11 to 200", keyed.slice(10, 200), 2),
    worst("keyed cold swap, writes 201 to 300", keyed.slice(200), 2),
  ];
  await warm("PUT", "/v1/registers/k", { value: 0 });
  await warm("POST", "/v1/transactions", { id: "t", participants: [{ id: "a" }] });
  await count(() => cold("GET", "/v1/registers/other"));
  rows.push(
    atMost("Round trips, warm write", await count(() => warm("PUT", "/v1/registers/k", { value: 1 })), 1),
    atMost("Round trips, read", await count(() => cold("GET", "/v1/registers/k")), 1),
    atMost(
      "Round trips, last vote to outcome",
      await count(() => cold("PUT", "/v1/transactions/t/votes/a", { vote: "prepared" })),
      1,
    ),
  );
  world.setAcceptor("a3", { down: true });
  rows.push(worst("cold swap with an acceptor down", await coldSwaps("limping", "default"), 2));
  await world.stop();
  return rows;
}

export async function writeUnits() {
  const world = await startWatchedEmulator();
  const meter = new Meter();
  const realNow = Date.now;
  const units = [];
  world.intercept = meter.intercept;
  for (let minute = 0; minute < 30; minute++) {
    Date.now = () => realNow() + minute * 60_000;
    const value = crypto.getRandomValues(Buffer.alloc(75)).toString("base64").slice(0, 98);
    await strict(world, { "idempotency-key": crypto.randomUUID() })("PUT", "/v1/registers/heartbeat", {
      value,
    });
    await delay(20);
    units.push(meter.read().writeUnits);
  }
  Date.now = realNow;
  await world.stop();
  return [
    atMost(
      "Write units, keyed warm write of 100 bytes once a minute",
      Math.max(...units.slice(1)),
      3,
      "worst of 29 minutes",
    ),
  ];
}

export async function watcher() {
  const world = await startWatchedEmulator();
  const api = strict(world);
  const meter = new Meter();
  await api("PUT", "/v1/registers/idle", { value: 0 });
  const headers = { authorization: `Bearer ${world.apiKey}` };
  async function unitsPerSecond(key, expectedStatus) {
    world.intercept = meter.intercept;
    const { status, text } = await send(world.url, "GET", `/v1/registers/${key}?afterVersion=1&wait=25`, {
      headers,
    });
    world.intercept = undefined;
    // A wait that failed early would look cheap.
    if (status !== expectedStatus) throw new Error(`The watcher of "${key}" was answered ${text}`);
    return meter.read().readUnits / 25;
  }
  const [idle, absent] = [await unitsPerSecond("idle", 200), await unitsPerSecond("never-written", 404)];

  const wakeMs = await Promise.all(
    Array.from({ length: 16 }, async (_, n) => {
      await delay(100 * n);
      await api("PUT", `/v1/registers/wake-${n}`, { value: 0 });
      const woken = api("GET", `/v1/registers/wake-${n}?afterVersion=1&wait=25`).then(() =>
        performance.now(),
      );
      await delay(8_000 + 60 * n);
      await api("PUT", `/v1/registers/wake-${n}`, { value: 1 });
      const writtenAtMs = performance.now();
      return (await woken) - writtenAtMs;
    }),
  );
  await world.stop();
  return [
    atMost("Idle watcher, read units a second", idle, 4, "over one wait of 25 s"),
    atMost("Idle watcher of a key never written, the same", absent, 4, "over one wait of 25 s"),
    atMost("Idle watcher, seconds to wake", Math.max(...wakeMs) / 1000, 1, "worst of 16"),
  ];
}

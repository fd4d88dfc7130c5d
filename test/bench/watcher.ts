// What a waiting read costs, and how soon it hears of a write.
import { setTimeout as delay } from "node:timers/promises";
import { startEmulator } from "../../infra/emulator/index.ts";
import { Meter } from "../deploy/cost/meter.ts";
import { send } from "../support/http.ts";
import { atMost, strict } from "./measure.ts";

async function startWatchedEmulator() {
  const world = { intercept: undefined };
  const intercept = (call, proceed) =>
    world.intercept && call.handler === "api" ? world.intercept(call, proceed) : proceed();
  return Object.assign(world, await startEmulator({ intercept }));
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

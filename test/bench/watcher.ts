// What a waiting read costs, and how soon it hears of a write.
import { setTimeout as delay } from "node:timers/promises";
import { startEmulator } from "../../infra/emulator/index.ts";
import { send } from "../support/http.ts";
import { atMost, strict } from "./measure.ts";

export async function watcher() {
  // The items are small, so each read is a unit. The sweeper's are left out.
  let reads = 0;
  const world = await startEmulator({
    intercept(call, proceed) {
      if (call.handler === "api" && call.action === "GetItem") reads++;
      return proceed();
    },
  });
  const api = strict(world);
  await api("PUT", "/v1/registers/idle", { value: 0 });
  await api("PUT", "/v1/registers/idle", { value: 1 });
  const headers = { authorization: `Bearer ${world.apiKey}` };
  async function unitsPerSecond(key, expectedStatus) {
    reads = 0;
    const { status, text } = await send(world.url, "GET", `/v1/registers/${key}?afterVersion=2&wait=25`, {
      headers,
    });
    // A wait that failed early would look cheap.
    if (status !== expectedStatus) throw new Error(`The watcher of "${key}" was answered ${text}`);
    return reads / 25;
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

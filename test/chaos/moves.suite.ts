import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { isUnknown } from "../checkers/history.ts";
import { until } from "../support/api.ts";
import { spawnEmulator } from "../support/spawn-emulator.ts";
import { admin, awaitCalm, setAcceptors, startTraffic } from "./traffic.ts";

/** Overlapping, then disjoint and onto old state. Each with the acceptors that may go down afterwards. */
const MOVES = [
  { acceptors: ["a3", "a4", "a5"], retired: ["a1", "a2"] },
  { acceptors: ["a1", "a2"], retired: ["a4", "a5"] },
];

test.each(["live", "staged"])(
  "under traffic, %s moves fail no request and lose nothing",
  { timeout: 180_000 },
  async (mode) => {
    const emulator = await spawnEmulator();
    onTestFinished(() => emulator.kill());
    const api = admin(emulator);

    const traffic = await startTraffic(emulator);
    await delay(1_500);
    for (const { acceptors, retired } of MOVES) {
      await setAcceptors(emulator, acceptors, {});
      const { epoch } = (await api("POST", "/v1/groups/default/reconfigurations", { acceptors, mode })).body;
      await until(
        async () =>
          (await api("GET", `/v1/groups/default/reconfigurations/${epoch}?wait=25`)).body.state ===
          "complete",
      );
      await setAcceptors(emulator, retired, { down: true });
      await delay(1_500);
    }
    await traffic.stop();

    const calls = traffic.workloads.flatMap(({ history }) => history);
    expect(calls.filter((call) => isUnknown(call) || call.status === 503)).toEqual([]);
    expect([...(await awaitCalm(emulator)), ...(await traffic.check())]).toEqual([]);
    expect(emulator.errors()).toBe("");
  },
);

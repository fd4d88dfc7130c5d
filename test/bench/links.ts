// Round trips as a client feels them: its time over HTTP, with every acceptor a slow link away.
import { setTimeout as delay } from "node:timers/promises";
import { spawnEmulator } from "../support/spawn-emulator.ts";
import {
  atLeast,
  atMost,
  mean,
  median,
  ms,
  none,
  p99,
  setLatencies,
  strict,
  timed,
  untargeted,
  VALUE,
} from "./measure.ts";
import { scatteredClient } from "./scattered.ts";

const LINK_MS = 40;
const INSTANCES = 8;
const EARLIER_WRITES = 300;
/** The time limit ends a run in which writes take many round trips. */
const [SAMPLES, MAX_SAMPLING_MS] = [120, 60_000];
/** Lets a write that the answer did not wait for land before the usage is read. */
const SETTLE_MS = 5;
const READS = 40;
const WRITERS = 16;
const [ALONE_MS, CROWDED_MS] = [5_000, 12_000];

const setLinks = (emulator, linkMs) =>
  setLatencies(emulator, { a1: linkMs, a2: linkMs, a3: linkMs, a4: linkMs, a5: linkMs });

/** For a register, a log and a lock, writes that succeed in this order for ever. */
function cyclesOf({ registers, logs, locks }) {
  let [version, token] = [0, 0];
  return [
    {
      async put() {
        ({ version } = await registers.put("alone", VALUE));
      },
      swap: () => registers.put("alone", VALUE, { ifVersion: version }),
      delete: () => registers.delete("alone"),
      increment: () => registers.increment("alone"),
    },
    { append: () => logs.append("alone", VALUE) },
    {
      async acquire() {
        ({ token } = await locks.acquire("alone", { owner: "bench", ttlMs: 60_000 }));
      },
      renew: () => locks.renew("alone", token),
      release: () => locks.release("alone", token),
    },
  ];
}

async function uncontended(emulator) {
  const { quorate, warmUp, errors } = scatteredClient(emulator, INSTANCES);
  const operate = strict({ url: emulator.url, apiKey: emulator.operatorKey });
  const unitsSoFar = async () => (await operate("GET", "/_emulator/usage")).writeUnits;
  const cycles = cyclesOf(quorate);
  await warmUp();
  await Promise.all(
    cycles.map(Object.values).map(async (writes) => {
      for (let n = 0; n < EARLIER_WRITES; n += writes.length) for (const write of writes) await write();
    }),
  );
  await setLinks(emulator, LINK_MS);

  const kinds = cycles
    .flatMap(Object.entries)
    .map(([name, write]) => ({ name, write, timesMs: [], units: [] }));
  // A read is one round trip. The emulator adds some 8 ms to each, which the link's 40 ms alone would miscount.
  const readsMs = [];
  for (let n = 0; n < READS; n++) readsMs.push(await timed(() => quorate.registers.get("alone")));
  const roundTrips = (timeMs) => Math.round(timeMs / median(readsMs));
  const endAtMs = performance.now() + MAX_SAMPLING_MS;
  for (let n = 0; n < SAMPLES && performance.now() < endAtMs; n++) {
    for (const { write, timesMs, units } of kinds) {
      const before = await unitsSoFar();
      timesMs.push(await timed(write));
      await delay(SETTLE_MS);
      units.push((await unitsSoFar()) - before);
    }
  }
  const rows = kinds.flatMap(({ name, timesMs, units }) => [
    atMost(`Round trips, ${name}, median`, roundTrips(median(timesMs)), 1, ms(median(timesMs))),
    atMost(
      `Round trips, ${name}, p99`,
      roundTrips(p99(timesMs)),
      2,
      `${ms(p99(timesMs))}, of ${timesMs.length}`,
    ),
    atMost(`Write units, ${name}, mean`, mean(units), 6, `at most ${Math.max(...units)}`),
  ]);
  return [
    untargeted("One round trip, as a read, in ms", median(readsMs)),
    ...rows,
    none("One writer, errors", errors()),
  ];
}

/** Writers that do not pause. A write that fails has a time, and adds nothing to the rate. */
async function hammer(write, writers, forMs) {
  const endAtMs = performance.now() + forMs;
  const timesMs = [];
  let written = 0;
  function count() {
    if (performance.now() < endAtMs) written++;
  }
  function excuse(error) {
    // The client has counted these tries. Any other refusal spoils the measurement.
    if (error.problem?.status < 500) throw error;
  }
  async function writer() {
    while (performance.now() < endAtMs) timesMs.push(await timed(() => write().then(count, excuse)));
  }
  await Promise.all(Array.from({ length: writers }, writer));
  return { timesMs, perSecond: (1000 * written) / forMs };
}

async function crowded(emulator, what, writeWith) {
  // Twice the writers, so that each always has a choice of idle instances.
  const { quorate, warmUp, errors } = scatteredClient(emulator, 2 * WRITERS);
  const write = () => writeWith(quorate);
  await warmUp();
  await write();
  const alone = await hammer(write, 1, ALONE_MS);
  const { timesMs, perSecond } = await hammer(write, WRITERS, CROWDED_MS);
  const crowd = `${WRITERS} writers on one ${what}`;
  return [
    atMost(
      `${crowd}, round trips, p99`,
      Math.round(p99(timesMs) / LINK_MS),
      10,
      `${ms(p99(timesMs))}, of ${timesMs.length}; median ${ms(median(timesMs))}`,
    ),
    atLeast(
      `${crowd}, rate over one writer's`,
      perSecond / alone.perSecond,
      2,
      `${perSecond.toFixed(1)} and ${alone.perSecond.toFixed(1)} a second`,
    ),
    none(`${crowd}, errors`, errors(), "counted before retries"),
  ];
}

export async function links() {
  const emulator = await spawnEmulator();
  try {
    return [
      ...(await uncontended(emulator)),
      ...(await crowded(emulator, "key", ({ registers }) => registers.increment("crowded"))),
      ...(await crowded(emulator, "log", ({ logs }) => logs.append("crowded", VALUE))),
    ];
  } finally {
    await emulator.kill();
  }
}

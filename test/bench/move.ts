import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { BatchWriteItemCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { cellAddress } from "../../core/paxos/address.ts";
import { ballotOf } from "../../core/paxos/ballot.ts";
import { acceptedItem } from "../../functions/aws/item.ts";
import { sha256 } from "../../functions/secrets.ts";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { startStores } from "../../infra/emulator/stores.ts";
import { spawnEmulator } from "../support/spawn-emulator.ts";
import { bundle } from "./bundle.ts";
import { atMost, eventOf, median, ms, strict, timed, untargeted } from "./measure.ts";

const [OLD, NEW] = [
  ["a1", "a2", "a3"],
  ["a3", "a4", "a5"],
];
const MOVES = "/v1/groups/default/reconfigurations";

/** Straight into the tables: through the API it would take longer than the move. */
async function fill({ endpoint, table }, count) {
  const client = new DynamoDBClient(clientConfig(endpoint));
  const proposal = {
    ballot: ballotOf(1, 1, "filled"),
    value: { state: { version: 1, value: `"${"x".repeat(98)}"` }, sequence: 1 },
  };
  for (let first = 0; first < count; first += 25) {
    const addresses = Array.from({ length: 25 }, (_, n) =>
      cellAddress({ tenant: "bench", group: "default" }, "register", `k${first + n}`),
    );
    const puts = addresses.map((address) => ({ PutRequest: { Item: acceptedItem(address, proposal) } }));
    await client.send(new BatchWriteItemCommand({ RequestItems: { [table]: puts } }));
  }
  client.destroy();
}

async function moveRegisters(file, count) {
  const { stores, stop } = await startStores([...new Set([...OLD, ...NEW])]);
  await Promise.all(stores.slice(0, 3).map((store) => fill(store, count)));
  const settings = {
    region: "local",
    acceptors: stores.map(({ id, table }) => ({ id, table, region: "local" })),
    rootAcceptors: stores.map(({ id }) => id),
    defaultAcceptors: OLD,
    operatorKeyHash: sha256("operator"),
  };
  const endpoints = Object.fromEntries(stores.map(({ id, endpoint }) => [id, endpoint]));
  // Lambda sizes the heap by the function's memory. Left alone, Node would size it by this machine's.
  const region = fork(file, [JSON.stringify({ settings, endpoints })], {
    execArgv: ["--max-old-space-size=192", "--max-semi-space-size=8"],
  });
  await once(region, "message");
  async function call(...request) {
    region.send(eventOf(...request));
    const [{ body, peakMegabytes }] = await once(region, "message");
    return { ...JSON.parse(body), peakMegabytes };
  }

  const { apiKey } = await call("operator", "POST", "/v1/tenants", { id: "bench" });
  let status;
  const tookMs = await timed(async () => {
    await call(apiKey, "POST", MOVES, { acceptors: NEW });
    do {
      await delay(1_000);
      status = await call(apiKey, "GET", `${MOVES}/2`);
    } while (status.state !== "complete");
  });
  region.kill();
  await stop();
  if (status.moved !== count) throw new Error(`${status.moved} of ${count} registers were moved.`);
  return { seconds: tookMs / 1000, megabytes: status.peakMegabytes };
}

export async function move() {
  const file = await bundle('import "./test/bench/move-region.ts";');
  const [small, large] = [await moveRegisters(file, 10_000), await moveRegisters(file, 100_000)];
  return [
    atMost(
      "Moving 100,000 registers over 10,000, time",
      large.seconds / small.seconds,
      12,
      `${large.seconds.toFixed(0)} s and ${small.seconds.toFixed(0)} s`,
    ),
    atMost(
      "Moving 100,000 registers over 10,000, peak memory",
      large.megabytes / small.megabytes,
      1.2,
      `${large.megabytes.toFixed(0)} MB and ${small.megabytes.toFixed(0)} MB`,
    ),
    atMost("Moving 100,000 registers, peak MB", large.megabytes, 256, "all 8 workers in one process"),
  ];
}

/** The longest that one steady writer waits for an answer, from before a move until after it. */
export async function pause() {
  const rows = [];
  for (const mode of ["staged", "live"]) {
    const emulator = await spawnEmulator();
    const api = strict(emulator);
    for (let n = 0; n < 500; n++) await api("PUT", `/v1/registers/k${n}`, { value: n });
    const write = () =>
      timed(() =>
        strict(emulator, { "emulator-instance": "writer" })("PATCH", "/v1/registers/k0", { increment: 1 }),
      );
    await write();
    let isMoving = true;
    const moved = api("POST", MOVES, { acceptors: NEW, mode }).then(async () => {
      while ((await api("GET", `${MOVES}/2?wait=25`)).state !== "complete");
      await delay(1_500);
      isMoving = false;
    });
    const timesMs = [];
    while (isMoving) timesMs.push(await write());
    await moved;
    await emulator.kill();
    rows.push(
      untargeted(
        `Longest write during a ${mode} move of 500 registers, ms`,
        Math.max(...timesMs),
        `median ${ms(median(timesMs))}; none failed`,
      ),
    );
  }
  return rows;
}

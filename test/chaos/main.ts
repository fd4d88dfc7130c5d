// HTTP clients against the emulator as a separate process, under faults, moves and kill -9.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { groupBy } from "../checkers/history.ts";
import { spawnEmulator } from "../support/spawn-emulator.ts";
import { pick } from "./client.ts";
import { admin, awaitCalm, setAcceptors, startTraffic } from "./traffic.ts";

const ACCEPTORS = ["a1", "a2", "a3", "a4", "a5"];
const FAULT_MS = 1_500;
const TARGETS = [
  { acceptors: ["a3", "a4", "a5"] },
  { acceptors: ["a1", "a2", "a3"] },
  { acceptors: ["a1", "a2", "a4", "a5"], readQuorum: 3, writeQuorum: 2 },
  { acceptors: ACCEPTORS },
];

const seconds = Number(parseArgs({ options: { seconds: { type: "string", default: "30" } } }).values.seconds);
if (!(seconds > 0)) {
  console.error("--seconds must be a positive number.");
  process.exit(2);
}

const data = mkdtempSync(join(tmpdir(), "quorate-chaos-"));
let emulator = await spawnEmulator({ data });
let errors = "";
process.on("exit", () => emulator.kill());
const operate = admin(emulator, emulator.operatorKey);
const move = (group, mode) =>
  admin(emulator)("POST", `/v1/groups/${group}/reconfigurations`, { ...pick(TARGETS), mode });

const FAULTS = {
  "one acceptor down": () => setAcceptors(emulator, [pick(ACCEPTORS)], { down: true }),
  "live move": () => move(pick(["default", "default", "other"]), "live"),
  "loss on every link": () => setAcceptors(emulator, ACCEPTORS, { dropRequests: 0.1, dropReplies: 0.1 }),
  async "kill -9"() {
    await emulator.kill();
    errors += emulator.errors();
    emulator = await spawnEmulator({ data, port: emulator.port });
  },
  "one acceptor 4 s slow": () => setAcceptors(emulator, [pick(ACCEPTORS)], { latencyMs: 4_000 }),
  "queue drops and duplicates": () => operate("PUT", "/_emulator/queue", { drop: 0.5, duplicate: 0.5 }),
  "staged move": () => move(pick(["default", "default", "other"]), "staged"),
  "two acceptors lose replies": () => setAcceptors(emulator, ["a3", pick(["a2", "a4"])], { dropReplies: 1 }),
  "cold start": () => operate("POST", "/_emulator/cold-start"),
};

const traffic = await startTraffic(emulator);
const injected = [];
for (const endAtMs = Date.now() + seconds * 1000; Date.now() < endAtMs; ) {
  const [name, inject] = Object.entries(FAULTS)[injected.length % Object.keys(FAULTS).length];
  injected.push(name);
  await inject();
  await delay(FAULT_MS * (0.5 + Math.random()));
  await Promise.all([setAcceptors(emulator, ACCEPTORS, {}), operate("PUT", "/_emulator/queue", {})]);
}
await traffic.stop();
const violations = [...(await awaitCalm(emulator)), ...(await traffic.check())];
const epochs = (await admin(emulator)("GET", "/v1/groups")).body.items.map(
  ({ name, epoch }) => `${name} ${epoch}`,
);
await emulator.kill();
errors += emulator.errors();
if (errors) violations.push(`the emulator logged errors: ${errors.slice(0, 2_000)}`);

const tally = (items, keyOf) =>
  [...groupBy(items, keyOf)]
    .sort()
    .map(([key, { length }]) => `${key} ×${length}`)
    .join(", ");
console.log(`Faults: ${tally(injected, (name) => name)}\nEpochs reached: ${epochs.join(", ")}`);
for (const { name, history } of traffic.workloads)
  console.log(`${name.padEnd(13)} ${tally(history, ({ status }) => status || "no answer")}`);
if (violations.length > 0) {
  writeFileSync(join(data, "histories.json"), JSON.stringify(traffic.workloads));
  console.log(`${violations.join("\n")}\nThe tables and histories are kept in ${data}.`);
  process.exit(1);
}
rmSync(data, { recursive: true });
console.log("No violation.");

// One region's functions in a process apart from the stores, so that its memory is theirs alone.
import { readFileSync } from "node:fs";
import { Functions } from "../../infra/emulator/functions.ts";
import { Network } from "../../infra/emulator/network.ts";
import { startQueue } from "../../infra/emulator/queue.ts";

const { settings, endpoints } = JSON.parse(process.argv[2]);
const queue = await startQueue();
const functions = new Functions({
  settings: { ...settings, queueUrl: queue.url },
  telemetry: { log: (level, ...entry) => level === "error" && console.error(...entry), publish() {} },
  network: new Network(),
  endpoints: { ...endpoints, queue: queue.endpoint },
});
queue.consume((event, depth) => functions.worker(event, depth), console.error);
setInterval(() => functions.sweep(), 2_000);

/** Not `resourceUsage().maxRSS`: on Linux that starts at the size of the parent, which holds the stores. */
function peakMegabytes() {
  return /VmHWM:\s*(\d+) kB/.exec(readFileSync("/proc/self/status", "utf8"))[1] / 1_024;
}

process.on("disconnect", () => process.exit());
process.on("message", async (event) => {
  const answer = await functions.api(event);
  process.send({ ...answer, peakMegabytes: peakMegabytes() });
});
process.send("ready");

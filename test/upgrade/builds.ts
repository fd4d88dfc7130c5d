// The released build and the working tree's, each with its own handlers, on one set of tables and one queue.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { sha256 } from "../../functions/secrets.ts";
import { functionUrlServer } from "../../infra/emulator/function-url.ts";
import { close, listen, REGION } from "../../infra/emulator/loopback.ts";
import { startQueue } from "../../infra/emulator/queue.ts";
import { startStores } from "../../infra/emulator/stores.ts";
import { chance } from "../chaos/client.ts";

const RELEASE = "c85aa99";
const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
const ACCEPTORS = ["a1", "a2", "a3", "a4", "a5"];
const OPERATOR_KEY = "operator-key-of-the-upgrade-test";
const SWEEP_PAUSE_MS = 2_000;
/** An instance whose name starts so leaves the rider of its swap unabsorbed. */
export const FREEZING = "freezing-";

function exportRelease() {
  const folder = mkdtempSync(join(tmpdir(), "quorate-release-"));
  const archive = join(folder, "source.tar");
  execFileSync("git", ["archive", "--output", archive, RELEASE], { cwd: REPOSITORY });
  execFileSync("tar", ["-xf", archive], { cwd: folder });
  symlinkSync(join(REPOSITORY, "node_modules"), join(folder, "node_modules"));
  return folder;
}

/** Picks each acceptor's first accept from a freezing instance. One that the answer waits for is sent again. */
function freezer() {
  const seen = new Set();
  return ({ instance, target, action, input }) => {
    const isAccept = instance.startsWith(FREEZING) && action === "PutItem" && input.includes('"c/register/');
    if (!isAccept || seen.has(instance + target)) return false;
    seen.add(instance + target);
    return true;
  };
}

/** An API, a worker and a sweeper, all from the source in `folder`. */
async function startBuild(name, folder, wiring) {
  const { Functions } = await import(join(folder, "infra/emulator/functions.ts"));
  const { Network } = await import(join(folder, "infra/emulator/network.ts"));
  const isFrozen = freezer();
  const network = new Network((call, proceed) => {
    if (isFrozen(call)) return new Promise(() => {});
    return build.isCutOff(call) ? Promise.reject(new Error("connect ECONNREFUSED: cut off")) : proceed();
  });
  function log(level, message, fields) {
    if (level === "error" && build.isRunning) build.errors.push({ message, ...fields });
  }
  const functions = new Functions({ ...wiring, network, telemetry: { log, publish() {} } });
  const server = functionUrlServer((event) => functions.api(event));
  const build = {
    name,
    url: await listen(server),
    isRunning: true,
    errors: [],
    /** Which of its calls to the stores fail. */
    isCutOff: (_call) => false,
    setLinks(faults) {
      for (const id of ACCEPTORS) network.faults.set(id, faults);
    },
    work: (event, depth) => functions.worker(event, depth),
    /** At once, in the middle of whatever it does. */
    async stop() {
      build.isRunning = false;
      functions.halt();
      network.close();
      await close(server);
    },
  };
  async function keepSweeping() {
    while (build.isRunning) {
      await functions.sweep().catch((error) => log("error", `A sweep failed: ${error}`));
      await delay(SWEEP_PAUSE_MS);
    }
  }
  void keepSweeping();
  return build;
}

/** `onStop` takes each clean-up, to be run last first. */
export async function startDeployment(onStop) {
  const released = exportRelease();
  onStop(() => rmSync(released, { recursive: true }));
  const { stores, stop } = await startStores(ACCEPTORS);
  onStop(stop);
  const queue = await startQueue();
  onStop(() => queue.stop());

  const wiring = {
    settings: {
      region: REGION,
      acceptors: stores.map(({ id, table }) => ({ id, table, region: REGION })),
      rootAcceptors: ACCEPTORS,
      defaultAcceptors: ACCEPTORS.slice(0, 3),
      queueUrl: queue.url,
      operatorKeyHash: sha256(OPERATOR_KEY),
      webhookTargets: "loopback",
    },
    endpoints: {
      queue: queue.endpoint,
      ...Object.fromEntries(stores.map(({ id, endpoint }) => [id, endpoint])),
    },
  };
  const builds = [];
  const running = () => builds.filter(({ isRunning }) => isRunning);
  async function start(name, folder) {
    const build = await startBuild(name, folder, wiring);
    onStop(build.stop);
    builds.push(build);
    return build;
  }

  const old = await start("old", released);
  const queueErrors = [];
  queue.consume(
    // The old build gets fewer messages: it asks for a repair whenever it refuses an item, and then fails that too.
    (event, depth) => (chance(0.25) ? running()[0] : running().at(-1)).work(event, depth),
    (error) => queueErrors.push(error),
  );
  return {
    stores,
    operatorKey: OPERATOR_KEY,
    old,
    running,
    queueErrors,
    startNew: () => start("new", REPOSITORY),
  };
}

// Runs seeds of the simulator. It exits 1 at the first violation, or if a rare branch was never reached.
import { parseArgs } from "node:util";
import { surveyInParallel } from "./jobs.ts";
import { planRun, TAGS } from "./plan.ts";
import { simulate } from "./simulation.ts";
import { milestonesDue } from "./sometimes.ts";
import { survey } from "./survey.ts";

const USAGE = `Usage: npm run simulate -- [--seed N] [--runs N] [--jobs N] [--only TAG]... [--trace]
  --seed   the first seed (default 1)
  --runs   how many seeds (default 1000, or 1 with --seed)
  --jobs   how many processes share them (default 1)
  --only   skips the seeds without this tag: ${TAGS.join(", ")}
  --trace  prints the trace of one seed, even if it passes`;
const MAX_SEED = 2 ** 31 - 1;
const MAX_JOBS = 64;

function readOptions() {
  const [text, flag] = [{ type: "string" }, { type: "boolean" }];
  const options = {
    seed: text,
    runs: text,
    jobs: text,
    only: { ...text, multiple: true },
    trace: flag,
    help: flag,
  };
  const { values } = parseArgs({ options });
  function integer(name, fallback, min, max) {
    const given = values[name] ?? String(fallback);
    if (/^\d+$/.test(given) && Number(given) >= min && Number(given) <= max) return Number(given);
    throw new Error(`--${name} must be an integer from ${min} to ${max}, not "${given}".`);
  }
  const { only = [], trace, help } = values;
  const stranger = only.find((tag) => !TAGS.includes(tag));
  if (stranger !== undefined) throw new Error(`--only knows no tag "${stranger}".`);
  const runs = integer("runs", values.seed === undefined && !trace ? 1_000 : 1, 1, MAX_SEED);
  if (trace && runs > 1) throw new Error("--trace shows one run, so it cannot go with --runs.");
  return {
    seed: integer("seed", 1, 0, MAX_SEED),
    runs,
    jobs: integer("jobs", 1, 1, MAX_JOBS),
    only,
    trace,
    help,
  };
}

/** Runs a seed again to print its trace, and returns its violation. */
function replay(seed) {
  const plan = planRun(seed);
  const lines = [`plan ${JSON.stringify(plan)}`];
  const { violation } = simulate(plan, (line) => lines.push(line));
  console.log(lines.join("\n"));
  return violation;
}

async function main(options) {
  const startedAtMs = performance.now();
  const { passed, reached, failure } = options.jobs > 1 ? await surveyInParallel(options) : survey(options);
  if (options.trace && !failure) replay(options.seed);
  if (failure) {
    const violation =
      replay(failure.seed) ?? `It passed when replayed, which is a fault too.\n${failure.violation}`;
    console.log(`\nSeed ${failure.seed} failed.\n${violation}\n`);
    console.log(`Replay it with: npm run simulate -- --seed ${failure.seed}`);
    console.log(`simulator: ${passed} passed, 1 failed`);
    return 1;
  }

  console.log(
    `Runs that reached each milestone, in ${((performance.now() - startedAtMs) / 1000).toFixed(1)} s:`,
  );
  for (const name of Object.keys(reached).sort())
    console.log(`${String(reached[name]).padStart(8)}  ${name}`);
  const unreached = milestonesDue(options.only.length > 0 ? 0 : passed).filter((name) => !reached[name]);
  for (const name of unreached) console.log(`sometimes: no run reached "${name}"`);
  if (passed === 0) console.log(`None of these seeds has the tags ${options.only.join(" and ")}.`);
  console.log(`simulator: ${passed} passed, ${unreached.length} failed`);
  return unreached.length > 0 || passed === 0 ? 1 : 0;
}

let options;
try {
  options = readOptions();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
if (options.help) console.log(USAGE);
else process.exitCode = await main(options);

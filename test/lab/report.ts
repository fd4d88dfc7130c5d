// Runs workloads, holds them to their targets, and prints the table.
import { runWorkload } from "./run.ts";

const NAME_WIDTH = 22;
/** A figure's heading, and its decimal places. */
const COLUMNS = {
  requests: ["requests", 0],
  rate: ["  rate/s", 1],
  speedup: ["speedup", 1],
  median: ["median", 0],
  p99: ["  p99", 0],
  writeUnits: ["   write", 2],
  readUnits: ["    read", 2],
  errors: ["errors", 0],
};

/** A target is the most that a figure may be, except for `speedup`, where it is the least. */
function missesOf(target, figures) {
  return Object.entries(target).flatMap(([figure, limit]) => {
    if (figure === "speedup") return figures.speedup >= limit ? [] : [`speedup < ${limit}`];
    return figures[figure] <= limit ? [] : [`${figure} > ${limit}`];
  });
}

function rowOf(name, figures, remark) {
  const cells = Object.entries(COLUMNS).map(([figure, [heading, places]]) =>
    (figures[figure]?.toFixed(places) ?? "").padStart(heading.length),
  );
  return [name.padEnd(NAME_WIDTH), ...cells, remark].join(" ").trimEnd();
}

/** Returns the exit code. */
export function report(workloads, { seed, check, print }) {
  const runs = new Map();
  function figuresFor(workload) {
    if (!runs.has(workload)) runs.set(workload, runWorkload(workload, seed));
    return runs.get(workload);
  }

  print(["workload".padEnd(NAME_WIDTH), ...Object.values(COLUMNS).map(([heading]) => heading)].join(" "));
  let failed = 0;
  for (const workload of workloads) {
    const { name, target, baseline } = workload;
    const figures = { ...figuresFor(workload) };
    if (baseline) figures.speedup = figures.rate / figuresFor(baseline).rate;
    const failures = [...missesOf(target ?? {}, figures), ...figures.problems.slice(0, 3)];
    if (failures.length > 0) failed++;
    print(rowOf(name, figures, failures.length > 0 ? `FAILS: ${failures.join("; ")}` : target && "ok"));
  }
  if (check) print(`lab: ${workloads.length - failed} passed, ${failed} failed`);
  return check && failed > 0 ? 1 : 0;
}

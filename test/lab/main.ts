// Runs the real core in virtual time against a model of its deployment. docs/lab.md describes it.
import { parseArgs } from "node:util";
import { report } from "./report.ts";
import { WORKLOADS } from "./workloads/index.ts";

const USAGE = `Usage: npm run lab -- [WORKLOAD...] [--check] [--seed N] [--list]
  WORKLOAD  a name, in which * stands for anything (default: all)
  --check   exits 1 if a target is missed, an answer is wrong or progress stalls
  --seed    the seed of every run (default 1)
  --list    prints the names and targets, and runs nothing`;

function select(pattern) {
  const literal = pattern.replace(/[^\w*]/g, "\\$&");
  const found = WORKLOADS.filter(({ name }) => new RegExp(`^${literal.replaceAll("*", ".*")}$`).test(name));
  if (found.length === 0) throw new Error(`There is no workload "${pattern}". --list names them.`);
  return found;
}

function readOptions() {
  const flag = { type: "boolean" };
  const options = { check: flag, list: flag, help: flag, seed: { type: "string", default: "1" } };
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    if (!/^\d{1,9}$/.test(values.seed)) throw new Error("--seed must be an integer of up to nine digits.");
    const workloads = positionals.length > 0 ? [...new Set(positionals.flatMap(select))] : WORKLOADS;
    return { ...values, seed: Number(values.seed), workloads };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    process.exit(2);
  }
}

const { workloads, seed, check, list, help } = readOptions();
if (help) console.log(USAGE);
else if (list) for (const { name, target } of workloads) console.log(name, target ?? "");
else process.exitCode = report(workloads, { seed, check, print: console.log });

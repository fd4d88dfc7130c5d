import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
const IMPORT = /^(?:import|export)( type)?\s[^;]*?from "([^"]+)";|^import "([^"]+)";|\bimport\("([^"]+)"\)/gm;
const IMPURE =
  /\b(Date|Math\.random|set(Timeout|Interval|Immediate)|Promise|async|await|process|Buffer|console|fetch|crypto|performance|globalThis)\b/;

/** A file of core/ imports only from its own layer and those before it. */
const LAYERS = ["errors.ts", "runtime", "paxos", "cells", "groups", "services", "work"];
const layerOf = (path) => LAYERS.indexOf(path.split("/")[1]);

const MAY_IMPORT = {
  core: ({ file, path }) => path?.startsWith("core/") && layerOf(path) >= 0 && layerOf(path) <= layerOf(file),
  functions: ({ path }) => !path || /^(core|functions)\//.test(path),
  // The emulator's own routes refuse bad input as the API does.
  infra: ({ path }) => !path || /^(functions|infra)\//.test(path) || path === "core/errors.ts",
  client: ({ path, isType, isDynamic, name }) =>
    path
      ? path.startsWith("client/") ||
        path === "package.json" ||
        (isType && path.startsWith("functions/schemas/")) ||
        (isDynamic && path === "infra/emulator/dev.ts")
      : !/^@(aws|smithy)/.test(name),
};

function importsOf(file, source) {
  return [...source.matchAll(IMPORT)].map(([, type, from, bare, dynamic]) => {
    const name = from ?? bare ?? dynamic;
    const path = name.startsWith(".") ? join(dirname(file), name).replaceAll("\\", "/") : undefined;
    return { file, name, path, isType: Boolean(type), isDynamic: Boolean(dynamic) };
  });
}

function offences(file, source) {
  const folder = file.split("/")[0];
  const found = importsOf(file, source)
    .filter((each) => !MAY_IMPORT[folder](each))
    .map(({ name }) => `${file} imports ${name}`);
  const impurity = folder === "core" && IMPURE.exec(source.replace(/\/\*[\s\S]*?\*\/|\/\/.*/g, ""));
  return impurity ? [...found, `${file} uses ${impurity[0]}`] : found;
}

/** The first circle of imports, types included. `sources` maps each file to its text. */
function findCircle(sources) {
  const cleared = new Set();
  function visit(file, trail) {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
    if (cleared.has(file) || !sources.has(file)) return undefined;
    cleared.add(file);
    return importsOf(file, sources.get(file))
      .map(({ path }) => visit(path, [...trail, file]))
      .find(Boolean);
  }
  return [...sources.keys()].map((file) => visit(file, [])).find(Boolean);
}

function sourcesIn(folder) {
  const paths = readdirSync(join(REPOSITORY, folder), { recursive: true }).filter((path) =>
    path.endsWith(".ts"),
  );
  const files = paths.map((path) =>
    relative(REPOSITORY, join(REPOSITORY, folder, path)).replaceAll("\\", "/"),
  );
  expect(files.length).toBeGreaterThan(5);
  return new Map(files.map((file) => [file, readFileSync(join(REPOSITORY, file), "utf8")]));
}

test.each(Object.keys(MAY_IMPORT))("%s/ imports only what it may", (folder) => {
  expect([...sourcesIn(folder)].flatMap(([file, source]) => offences(file, source))).toEqual([]);
});

test("no files of core/ import each other in a circle", () => {
  expect(findCircle(sourcesIn("core"))).toBeUndefined();
});

test("the check finds a circle that only a type closes", () => {
  const sources = new Map([
    ["core/a.ts", 'import { b } from "./b.ts";'],
    ["core/b.ts", 'import { c } from "./c.ts";'],
    ["core/c.ts", 'import type { B } from "./b.ts";'],
  ]);
  expect(findCircle(sources)).toEqual(["core/b.ts", "core/c.ts", "core/b.ts"]);
});

test.each([
  ["core/a.ts", 'import * as z from "zod";'],
  ["core/a.ts", 'import type {\n  A,\n} from "../functions/a.ts";'],
  ["core/runtime/a.ts", 'import type { Ballot } from "../paxos/ballot.ts";'],
  ["core/cells/a.ts", 'import { a } from "../services/a.ts";'],
  ["core/work/a.ts", 'import { a } from "../other/a.ts";'],
  ["core/a.ts", "const now = Date.now();"],
  ["functions/a.ts", 'export { a } from "../infra/a.ts";'],
  ["client/a.ts", 'import { a } from "../functions/schemas/a.ts";'],
  ["client/a.ts", 'const sdk = await import("@aws-sdk/client-sqs");'],
])("the check objects when %s holds %j", (file, source) => {
  expect(offences(file, source)).toHaveLength(1);
});

import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { OPERATOR_KEY } from "./region.ts";

export const THREE_REGIONS = {
  founded: { "us-east-1": ["a1"], "us-east-2": ["a2"], "eu-west-1": ["a3"] },
  added: {},
  retired: [],
  newTenants: ["a1", "a2", "a3"],
};

const folders = [];
afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** What `sst deploy` would declare. By default for the topology in infra/aws/topology.ts. */
export async function synthesize({ stage = "production", topology = undefined, secrets = {} } = {}) {
  if (!existsSync(".sst/platform"))
    throw new Error("SST's components are missing. .ci/sst.sh installs them.");
  const folder = mkdtempSync(join(tmpdir(), "quorate-stack-"));
  folders.push(folder);
  const env = Object.fromEntries(
    Object.entries({ OperatorKey: OPERATOR_KEY, ...secrets }).map(([name, value]) => [
      `SST_SECRET_${name}`,
      value,
    ]),
  );
  const args = ["test/deploy/support/synthesize-main.mjs", stage, folder];
  const refusal = await new Promise((resolve) =>
    execFile(process.execPath, topology ? [...args, JSON.stringify(topology)] : args, { env }, resolve),
  );
  const read = (name) => JSON.parse(readFileSync(join(folder, name), "utf8"));
  const { app, outputs, resources } = read("stack.json");
  if (refusal) throw Object.assign(refusal, { resources });

  /** `kind` is the middle of a Pulumi type, such as `sqs/queue`. */
  const all = (kind, region = undefined) =>
    resources.filter(
      (each) => each.type.startsWith(`aws:${kind}:`) && (region ?? each.region) === each.region,
    );
  const one = (kind, region, prefix = "") => {
    const found = all(kind, region).filter(({ name }) => name.toLowerCase().startsWith(prefix));
    if (found.length !== 1) throw new Error(`${region} has ${found.length} of ${kind} ${prefix}`);
    return found[0];
  };
  return {
    app,
    outputs,
    resources,
    all,
    one,
    regions: all("lambda/functionUrl").map(({ region }) => region),
    environmentOf: (handler, region) => one("lambda/function", region, handler).inputs.environment.variables,
    roleOf(handler, region) {
      const { role } = one("lambda/function", region, handler).inputs;
      return all("iam/role").find(({ arn }) => arn === role).inputs;
    },
    bundleOf: (handler) => join(folder, handler, "bundle.mjs"),
    bundledFilesOf: (handler) =>
      Object.entries(read(`${handler}.inputs.json`)).flatMap(([file, { bytesInOutput }]) =>
        bytesInOutput > 0 ? [file] : [],
      ),
  };
}

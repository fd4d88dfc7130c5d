// What the old build leaves in the tables before the new one starts.
import { randomUUID } from "node:crypto";
import { DynamoDBClient, paginateScan } from "@aws-sdk/client-dynamodb";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { FREEZING } from "./builds.ts";
import { newSubject } from "./subjects.ts";

/** More keys than an item of the old build holds. */
const KEYED_WRITES = 20;

async function times(count, act) {
  for (let n = 0; n < count; n++) await act();
}

/**
 * An instance sends a rider only if it has no warm ballot, and has lately found every acceptor prompt. That
 * depends on the machine, so the swaps go on until the table shows riders: `wanted` of them, or in the end any.
 */
const ridersAfter = (increments, wanted, isKeyed) => async (register, store) => {
  await times(increments, () => register.increment(isKeyed));
  for (let swaps = 1; ; swaps++) {
    await register.onInstance(FREEZING + randomUUID(), () =>
      register.get().then(() => register.swap(isKeyed)),
    );
    const [{ riders }] = await itemsOf(store, `c/register/${register.name}`);
    if (riders?.L.length >= (swaps < 2 * wanted ? wanted : 1)) return;
  }
};

const SCRIPTS = [
  ["register", ridersAfter(1, 3, true)],
  ["register", ridersAfter(1, 2, false)],
  ["register", ridersAfter(KEYED_WRITES, 1, true)],
  ["log", ({ append }) => times(KEYED_WRITES, () => append(true))],
  [
    "lock",
    async ({ acquire, post }) => {
      const { token } = (await acquire(true, 5_000)).body;
      await times(KEYED_WRITES / 2, () => post("renew", { token }, true));
    },
  ],
  ["bank", ({ step }) => step()],
];

/** Subjects with riders that nobody has absorbed, receipts, a long log, a held lock and a transfer. */
export function writeLeftovers(site, group, store) {
  return Promise.all(
    SCRIPTS.map(async ([kind, script]) => {
      const subject = newSubject(site, kind, group);
      await script(subject, store);
      return subject;
    }),
  );
}

/** The items whose sort key starts with `prefix`, in the order of their keys. */
export async function itemsOf({ endpoint, table }, prefix) {
  const client = new DynamoDBClient(clientConfig(endpoint));
  const scan = {
    TableName: table,
    FilterExpression: "begins_with(sk, :prefix)",
    ExpressionAttributeValues: { ":prefix": { S: prefix } },
  };
  const items = [];
  for await (const { Items } of paginateScan({ client }, scan)) items.push(...Items);
  client.destroy();
  return items.sort((a, b) => a.sk.S.localeCompare(b.sk.S));
}

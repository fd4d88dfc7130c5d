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

/** Only a cold instance sends a rider. */
const ridersAfter = (increments, riders, isKeyed) => async (register) => {
  await times(increments, () => register.increment(isKeyed));
  await times(riders, () => register.onInstance(FREEZING + randomUUID(), () => register.swap(isKeyed)));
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
export function writeLeftovers(site, group) {
  return Promise.all(
    SCRIPTS.map(async ([kind, script]) => {
      const subject = newSubject(site, kind, group);
      await script(subject);
      return subject;
    }),
  );
}

export async function itemsOf({ endpoint, table }) {
  const client = new DynamoDBClient(clientConfig(endpoint));
  const items = [];
  for await (const { Items } of paginateScan({ client }, { TableName: table })) items.push(...Items);
  client.destroy();
  return items;
}

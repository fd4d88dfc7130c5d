import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DynamoDB } from "@aws-sdk/client-dynamodb";
import { expect, onTestFinished, test } from "vitest";
import { itemBytes } from "../../infra/emulator/billing.ts";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { startStores } from "../../infra/emulator/stores.ts";
import { until, useEmulator } from "../support/api.ts";

const { world, api } = useEmulator();

const keyOf = (sk) => ({ pk: { S: "p" }, sk: { S: sk } });
/** With a sort key of one letter, the keys and the name `v` take 7 bytes. */
const itemOf = (sk, bytes) => ({ ...keyOf(sk), v: { S: "x".repeat(bytes - 7) } });

/** A store of its own, which no sweeper touches. `cost` makes one call, and returns the counters that moved. */
async function openStore(data = undefined) {
  const { stores, stop } = await startStores(["a1"], data);
  const [{ endpoint, table, usage }] = stores;
  const client = new DynamoDB({ ...clientConfig(endpoint), maxAttempts: 1 });
  onTestFinished(stop);
  onTestFinished(() => client.destroy());
  async function cost(action, input) {
    const before = usage();
    const error = await client[action]({ TableName: table, ...input }).then(
      () => undefined,
      ({ name }) => name,
    );
    const { calls, ...moved } = Object.fromEntries(
      Object.entries(usage()).map(([name, count]) => [name, count - before[name] || undefined]),
    );
    expect(calls).toBe(1);
    return { ...moved, error };
  }
  return { cost, usage, stop };
}

test.each([
  [{ S: "é€" }, 5],
  [{ N: "-0012.300" }, 3],
  [{ B: new Uint8Array(5) }, 5],
  [{ B: "AAAAAAA=" }, 5],
  [{ BOOL: false }, 1],
  [{ SS: ["ab", "c"] }, 3],
  [{ NS: ["1", "100"] }, 4],
  [{ L: [{ S: "ab" }, { NULL: true }] }, 8],
  [{ M: { ab: { S: "" } } }, 6],
])("%j takes %i bytes beside its name", (value, bytes) => {
  expect(itemBytes({ v: value })).toBe(1 + bytes);
});

test("a write is billed by the larger of the item before and after, whatever its expression", async () => {
  const { cost } = await openStore();
  const Key = keyOf("a");
  const update = (UpdateExpression, value) =>
    cost("updateItem", { Key, UpdateExpression, ExpressionAttributeValues: value && { ":v": value } });
  expect(await cost("putItem", { Item: itemOf("a", 1_024) })).toEqual({ writeUnits: 1, items: 1 });
  expect(await cost("putItem", { Item: itemOf("a", 1_025) })).toEqual({ writeUnits: 2 });
  expect(await update("SET w = v")).toEqual({ writeUnits: 2 });
  expect(await update("SET b = :v", { B: new Uint8Array(1_000) })).toEqual({ writeUnits: 3 });
  expect(await update("REMOVE v, w, b")).toEqual({ writeUnits: 3 });
  expect(await update("ADD n :v", { N: "1" })).toEqual({ writeUnits: 1 });
  expect(await cost("putItem", { Item: itemOf("a", 5_000) })).toEqual({ writeUnits: 5 });
  expect(await cost("deleteItem", { Key })).toEqual({ writeUnits: 5, items: -1 });
  expect(await cost("deleteItem", { Key })).toEqual({ writeUnits: 1 });
  expect(await update("ADD n :v", { N: "1" })).toEqual({ writeUnits: 1, items: 1 });
});

test("a failed condition is billed, and changes no count", async () => {
  const { cost } = await openStore();
  await cost("putItem", { Item: itemOf("a", 3_000) });
  const never = { ConditionExpression: "attribute_exists(nothing)" };
  const failed = (writeUnits) => ({ writeUnits, error: "ConditionalCheckFailedException" });
  const Key = keyOf("a");
  expect(await cost("putItem", { ...never, Item: itemOf("a", 10) })).toEqual(failed(3));
  expect(await cost("updateItem", { ...never, Key, UpdateExpression: "REMOVE v" })).toEqual(failed(3));
  expect(await cost("deleteItem", { ...never, Key })).toEqual(failed(3));
  expect(await cost("putItem", { ...never, Item: itemOf("b", 10) })).toEqual(failed(1));
});

test("a read is billed by the items that it examines, not by what it returns", async () => {
  const { cost } = await openStore();
  for (const sk of "abc") await cost("putItem", { Item: itemOf(sk, 4_097) });
  const get = (sk, more) => cost("getItem", { Key: keyOf(sk), ConsistentRead: true, ...more });
  expect(await get("a", { ProjectionExpression: "sk" })).toEqual({ readUnits: 2 });
  expect(await get("a", { ConsistentRead: false })).toEqual({ readUnits: 1 });
  expect(await get("z")).toEqual({ readUnits: 1 });

  const query = (pk, more) =>
    cost("query", {
      KeyConditionExpression: "pk = :pk",
      ExpressionAttributeValues: { ":pk": { S: pk } },
      ConsistentRead: true,
      ...more,
    });
  expect(await query("p")).toEqual({ readUnits: 4 });
  expect(await query("p", { Limit: 2 })).toEqual({ readUnits: 3 });
  expect(await query("p", { FilterExpression: "attribute_exists(nothing)" })).toEqual({ readUnits: 4 });
  expect(await query("empty")).toEqual({ readUnits: 1 });
});

test("a restart counts the items that were kept, and nothing else", async () => {
  const data = mkdtempSync(join(tmpdir(), "quorate-usage-"));
  onTestFinished(() => rmSync(data, { recursive: true }));
  const first = await openStore(data);
  for (const sk of "abc") await first.cost("putItem", { Item: itemOf(sk, 10) });
  await first.stop();
  expect((await openStore(data)).usage()).toEqual({ calls: 0, readUnits: 0, writeUnits: 0, items: 3 });
});

test("the route takes the operator key, and adds up the acceptors and the queue", async () => {
  expect((await api.get("/_emulator/usage")).status).toBe(403);
  const before = world.usage();
  await api.put("/v1/registers/k", { value: 1 });
  await api.post("/v1/transactions", { participants: [{ id: "a" }] });
  await until(() => world.usage().messages > before.messages && world.usage().items.a3 > before.items.a3);

  const { body } = await api.as(world.operatorKey).get("/_emulator/usage");
  expect(Object.keys(body)).toEqual(["calls", "readUnits", "writeUnits", "messages", "items"]);
  expect(Object.keys(body.items)).toEqual(["a1", "a2", "a3", "a4", "a5"]);
  for (const name of ["calls", "readUnits", "writeUnits", "messages"]) {
    expect(body[name]).toBeGreaterThan(before[name]);
    expect(body[name]).toBeLessThanOrEqual(world.usage()[name]);
  }
});

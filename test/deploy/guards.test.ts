// The guards against a table that has forgotten its promises, and against a second root.
import {
  DeleteTableCommand,
  DescribeTableCommand,
  DynamoDBClient,
  PutItemCommand,
  ScanCommand,
} from "@aws-sdk/client-dynamodb";
import { afterEach, beforeEach, expect, test } from "vitest";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { createTable } from "../../infra/emulator/stores.ts";
import { until } from "../support/api.ts";
import { skipAhead, stopClock } from "./support/clock.ts";
import { OPERATOR_KEY, startWorld } from "./support/region.ts";

let world;
let founders;
let region;
let key;

beforeEach(async () => {
  stopClock();
  world = await startWorld(["a1", "a2", "a3", "b1", "b2"]);
  founders = world.acceptors.slice(0, 3);
  region = await world.startRegion({ acceptors: founders });
  key = await region.createTenant();
  await region.settle();
});
afterEach(() => world.stop());

const clientOf = (id) => new DynamoDBClient(clientConfig(world.stores[id].endpoint));
const backUp = async (id) =>
  (await clientOf(id).send(new ScanCommand({ TableName: world.stores[id].table }))).Items;

/** Deletes an acceptor's table, and makes one that holds `items`. */
async function recreate(id, { items = [], table = world.stores[id].table } = {}) {
  const client = clientOf(id);
  const old = { TableName: world.stores[id].table };
  await client.send(new DeleteTableCommand(old));
  const isGone = (error) => error.name === "ResourceNotFoundException";
  // A scan would fail as soon as the deletion has begun, while the name is still taken.
  await until(() => client.send(new DescribeTableCommand(old)).then(() => false, isGone));
  await createTable({ ...world.stores[id], table });
  for (const Item of items) await client.send(new PutItemCommand({ TableName: table, Item }));
}

/** Chooses a value on a1 and a2 alone. If a1 forgets it, a1 and a3 are a quorum that never heard of it. */
async function writeWithoutA3() {
  region.setAcceptor("a3", { down: true });
  expect((await region.as(key)("PUT /v1/registers/paid", { value: true })).status).toBe(200);
  await region.settle();
  region.setAcceptor("a3", {});
}

async function expectA1ShutOut(observer) {
  observer.setAcceptor("a2", { down: true });
  const { status, body } = await observer.as(key)("GET /v1/registers/paid");
  expect({ status, detail: body.detail }).toEqual({
    status: 503,
    detail: expect.stringContaining("The table of acceptor a1 is not admitted"),
  });
  expect(observer.counters).toContain("store-fault");
  observer.setAcceptor("a2", {});
  expect((await observer.as(key)("GET /v1/registers/paid")).body.value).toBe(true);
}

async function unhealthyAt(observer) {
  const { body } = await observer.as(OPERATOR_KEY)("GET /v1/acceptors");
  return body.items.filter(({ healthy }) => !healthy).map(({ id }) => id);
}

/** Holds back every other call until a reply from `id` has been read. */
function hearFirst(observer, id) {
  const heard = new Promise((resolve) => {
    observer.intercept = async ({ target }, proceed) => {
      if (target !== id) return heard.then(proceed);
      const reply = await proceed();
      reply.response.body.once("end", resolve);
      return reply;
    };
  });
}

test("a recreated table does not vote, even after a sweep", async () => {
  await writeWithoutA3();
  await recreate("a1");
  const redeployed = await world.startRegion({ acceptors: founders });
  await redeployed.sweep();
  await expectA1ShutOut(redeployed);
});

test("a warm instance notices a recreated table within a minute", async () => {
  await writeWithoutA3();
  await recreate("a1");
  skipAhead(60_000);
  await expectA1ShutOut(region);
});

test("a table restored under another name does not vote", async () => {
  const items = await backUp("a1");
  await writeWithoutA3();
  await recreate("a1", { items, table: "restored" });
  await expectA1ShutOut(
    await world.startRegion({ acceptors: founders.with(0, { ...founders[0], table: "restored" }) }),
  );
});

test("a table restored under its own name does not vote", async () => {
  const items = await backUp("a1");
  await writeWithoutA3();
  await recreate("a1", { items });
  await expectA1ShutOut(await world.startRegion({ acceptors: founders }));
});

test("the sweeper admits a new acceptor once, and not again after a wipe", async () => {
  const grown = await world.startRegion();
  expect(await unhealthyAt(grown)).toEqual(["b1", "b2"]);
  await grown.sweep();
  expect(await unhealthyAt(grown)).toEqual([]);

  await recreate("b1");
  const redeployed = await world.startRegion();
  await redeployed.sweep();
  expect(await unhealthyAt(redeployed)).toEqual(["b1"]);
});

test("the first sweep of a new deployment, and the one that admits an acceptor, raise no alarm", async () => {
  const fresh = await startWorld();
  const sweepers = [await fresh.startRegion(), await world.startRegion()];
  await Promise.all(sweepers.map((sweeper) => sweeper.sweep())).finally(fresh.stop);
  expect(sweepers.flatMap(({ logs }) => logs.filter(({ level }) => level === "error"))).toEqual([]);
});

test("a deployment that names other founders is refused, and founds no second root", async () => {
  const rival = await world.startRegion({ rootAcceptors: ["a3", "b1", "b2"] });
  // The order in which a second root is most tempting: the first table to answer knows of none.
  hearFirst(rival, "b1");
  const { status, body } = await rival.as(OPERATOR_KEY)("POST /v1/tenants", { id: "shop" });
  expect(status).toBe(503);
  expect(body.detail).toMatch(/on a3, b1, b2, but its tables hold one founded on a1, a2, a3/);

  // A table that was heard to lag gets a copy of the true root, and nothing else.
  await rival.settle();
  const trueRoot = (await backUp("a1")).find(({ sk }) => sk.S === "root");
  expect(await backUp("b1")).toEqual([trueRoot]);
});

test("no root is founded on new tables while the ones that hold it are silent", async () => {
  const rival = await world.startRegion({ rootAcceptors: ["b1", "b2"] });
  for (const { id } of founders) rival.setAcceptor(id, { down: true });
  expect((await rival.as(OPERATOR_KEY)("POST /v1/tenants", { id: "shop" })).status).toBe(503);
  expect(await backUp("b1")).toEqual([]);
});

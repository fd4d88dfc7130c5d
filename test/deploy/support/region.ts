// The emulator's parts, put together so that a test says when the worker and the sweeper run.
import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { sha256 } from "../../../functions/secrets.ts";
import { functionUrlServer } from "../../../infra/emulator/function-url.ts";
import { Functions } from "../../../infra/emulator/functions.ts";
import { close, listen, REGION } from "../../../infra/emulator/loopback.ts";
import { Network } from "../../../infra/emulator/network.ts";
import { startQueue } from "../../../infra/emulator/queue.ts";
import { startStores } from "../../../infra/emulator/stores.ts";
import { send } from "../../support/http.ts";

export const OPERATOR_KEY = "qo_5f1d0c7be2a94863b7d04e1f9a6c32588e4b70d1c9f3a265";

/** Tables that regions can share. `stop` ends the regions too. */
export async function startWorld(ids = ["a1", "a2", "a3"]) {
  const { stores, stop } = await startStores(ids);
  const endpoints = Object.fromEntries(stores.map(({ id, endpoint }) => [id, endpoint]));
  const acceptors = stores.map(({ id, table }) => ({ id, table, region: REGION }));
  const regions = [];
  return {
    stores: Object.fromEntries(stores.map((store) => [store.id, store])),
    acceptors,
    async startRegion(changes = {}) {
      const first = ids.slice(0, 3);
      const settings = { acceptors, rootAcceptors: first, defaultAcceptors: first, ...changes };
      regions.push(await startRegion(settings, endpoints));
      return regions.at(-1);
    },
    async stop() {
      await Promise.all(regions.map((region) => region.vanish()));
      await stop();
    },
  };
}

/** An API, a worker, a sweeper and a queue of their own. */
async function startRegion(deployment, tableEndpoints) {
  const queue = await startQueue();
  let callsUnderWay = 0;
  let vanishing;

  const network = new Network(async (call, proceed) => {
    if (call.action === "SendMessage") region.messages.push(JSON.parse(call.input));
    callsUnderWay++;
    return Promise.resolve(region.intercept(call, proceed)).finally(() => callsUnderWay--);
  });
  const functions = new Functions({
    settings: {
      region: REGION,
      queueUrl: queue.url,
      operatorKeyHash: sha256(OPERATOR_KEY),
      webhookTargets: "loopback",
      ...deployment,
    },
    telemetry: {
      log: (level, message, fields) => region.logs.push({ level, message, ...fields }),
      publish: (counts) => region.counters.push(...counts.keys()),
    },
    network,
    endpoints: { ...tableEndpoints, queue: queue.endpoint },
  });
  const server = functionUrlServer((event) => functions.api(event));

  const region = {
    url: await listen(server),
    functions,
    intercept: (_call, proceed) => proceed(),
    /** What has been sent to the queue, and not yet handed to the worker by `work`. */
    messages: [],
    logs: [],
    counters: [],
    as:
      (key, headers = {}) =>
      (request, body = undefined) => {
        const [method, path] = request.split(" ");
        return send(region.url, method, path, {
          body,
          headers: { authorization: `Bearer ${key}`, ...headers },
        });
      },
    async createTenant(id = "shop") {
      const { status, body, text } = await region.as(OPERATOR_KEY)("POST /v1/tenants", { id });
      if (status !== 201) throw new Error(`The tenant was not created: ${text}`);
      return body.apiKey;
    },
    setAcceptor: (id, faults) => network.faults.set(id, faults),
    /** From now on the queue feeds the worker by itself. */
    consume: () => queue.consume(functions.worker.bind(functions), console.error),
    /** Hands the waiting messages to the worker as one batch, whatever their delay. */
    work: () => functions.worker(batchOf(region.messages.splice(0).map(({ MessageBody }) => MessageBody)), 1),
    sweep: () => functions.sweep(),
    /** Waits for the calls that outlived their request. */
    async settle() {
      do await delay(2);
      while (callsUnderWay > 0);
    },
    /** At once and for good, with whatever was in its queue. */
    vanish() {
      functions.halt();
      network.close();
      vanishing ??= Promise.all([close(server), queue.stop()]);
      return vanishing;
    },
  };
  return region;
}

export function batchOf(bodies) {
  return { Records: bodies.map((body) => ({ messageId: randomUUID(), body })) };
}

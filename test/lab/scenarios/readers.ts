// Readers and watchers of one register. Its writers, if there are any, are the rivals.
import assert from "node:assert/strict";
import { PATH, Writes } from "./registers.ts";

const WAIT_SECONDS = 20;

function* readFresh(client, writes, query = "") {
  const floor = writes.latest.version;
  const { version, value } = (yield* client.send(`GET ${PATH}${query}`)).body;
  assert(version >= floor, "a read missed an acknowledged write");
  assert(!writes.values.has(version) || writes.values.get(version) === value, "a read had the wrong value");
  return version;
}

export function read({ pauseMs = 0, writes = new Writes() } = {}) {
  const write = (client) => writes.send(client, "PUT", { value: client.value() });
  return {
    prepare: write,
    rivalStep: write,
    *step(client) {
      yield* client.pause(pauseMs);
      yield* readFresh(client, writes);
    },
    verify: (client) => writes.verify(client),
  };
}

/** a2 misses the last write. The instance that might notice is discarded, so no repair is asked for. */
export function readBesideStaleAcceptor() {
  const scenario = read({ pauseMs: 1_000 });
  return {
    ...scenario,
    *prepare(client) {
      const { network } = client.lab;
      yield* scenario.prepare(client);
      network.links = { a2: { fault: "silent" } };
      yield* scenario.prepare(client);
      network.links = {};
    },
  };
}

export function watch() {
  const writes = new Writes();
  const scenario = read({ writes });
  const seen = new Map();
  return {
    ...scenario,
    *step(client) {
      const after = seen.get(client) ?? writes.latest.version;
      const version = yield* readFresh(client, writes, `?afterVersion=${after}&wait=${WAIT_SECONDS}`);
      assert(version > after, "a watch ended without news");
      seen.set(client, version);
    },
    *rivalStep(client) {
      yield* client.lab.together([client.lab.sleep(1_000), scenario.rivalStep(client)]);
    },
  };
}

export function readAbsentKeys() {
  let keys = 0;
  return { step: (client) => client.send(`GET ${PATH}${++keys}`, undefined, { success: 404 }) };
}

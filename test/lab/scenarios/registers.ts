// Writers of one register. Each function makes the state of one run, and the steps that share it.
import assert from "node:assert/strict";

export const PATH = "/v1/registers/k";

/** Remembers the acknowledged writes, to hold the register to them. */
export class Writes {
  /** The write with the highest version. */
  latest = { version: 0 };
  values = new Map();

  *send(client, method, body, options) {
    const { status, body: written } = yield* client.send(`${method} ${PATH}`, body, options);
    if (status !== 200) return undefined;
    assert(!this.values.has(written.version), "two writes got the same version");
    this.values.set(written.version, written.value);
    if (written.version > this.latest.version) this.latest = written;
    return written;
  }

  /** Needs every write to have had a definite answer. */
  *verify(client) {
    const { body } = yield* client.send(`GET ${PATH}`, undefined, { refusals: [404] });
    assert.deepEqual(body.value, this.latest.value, "the register does not hold the last write");
    assert.equal(this.latest.version, this.values.size, "a version belongs to no acknowledged write");
  }
}

/** `step` also gets the run's `Writes`. */
function writing(step) {
  const writes = new Writes();
  return {
    prepare: (client) => writes.send(client, "PUT", { value: client.value() }),
    step: (client) => step(client, writes),
    verify: (client) => writes.verify(client),
  };
}

export const put = ({ bytes = 100, everyMs = 0 } = {}) =>
  writing(function* (client, writes) {
    yield* writes.send(client, "PUT", { value: client.value(bytes) });
    if (everyMs > 0) yield* client.lab.sleep(everyMs);
  });

export const swap = () =>
  writing((client, writes) =>
    writes.send(client, "PUT", { value: client.value(), ifVersion: writes.latest.version }),
  );

export const swapByValue = () =>
  writing((client, writes) =>
    writes.send(client, "PUT", { value: client.value(), ifValue: writes.latest.value }),
  );

export const readThenSwap = () =>
  writing(function* (client, writes) {
    const { version } = (yield* client.send(`GET ${PATH}`, undefined, { isMeasured: false })).body;
    const body = { value: client.value(), ifVersion: version };
    const written = yield* writes.send(client, "PUT", body, { refusals: [412] });
    assert(!written || written.version === version + 1, "a swap passed over another write");
  });

export const merge = () =>
  writing(function* (client, writes) {
    const text = client.value();
    const { value } = yield* writes.send(client, "PATCH", { merge: { text } });
    assert.deepEqual(value, { text }, "a merge gave the wrong value");
  });

export const putThenDelete = () =>
  writing(function* (client, writes) {
    yield* writes.send(client, "PUT", { value: client.value() }, { isMeasured: false });
    yield* writes.send(client, "DELETE");
  });

export function increment() {
  const writes = new Writes();
  const step = (client) => writes.send(client, "PATCH", { increment: 1 });
  return {
    prepare: step,
    step,
    *verify(client) {
      yield* writes.verify(client);
      assert.equal(writes.latest.value, writes.values.size, "the counter is not the number of successes");
    },
  };
}

export function putNewKeys() {
  let keys = 0;
  return {
    *step(client) {
      const { body } = yield* client.send(`PUT ${PATH}${++keys}`, { value: client.value() });
      assert.equal(body.version, 1, "a new key did not start at version 1");
    },
  };
}

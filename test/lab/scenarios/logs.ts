import assert from "node:assert/strict";

const PATH = "/v1/logs/l/entries";

export function append() {
  const entries = new Map();
  function* step(client) {
    const value = client.value();
    const { index } = (yield* client.send(`POST ${PATH}`, { value }, { success: 201 })).body;
    assert(!entries.has(index), "two appends got the same index");
    entries.set(index, value);
  }
  return {
    prepare: step,
    step,
    /** Reads the end only, which spans both the head and the stored entries. */
    *verify(client) {
      const from = Math.max(1, entries.size - 49);
      const { items, length } = (yield* client.send(`GET ${PATH}?from=${from}`)).body;
      assert.equal(length, entries.size, "the log's length is not the number of successes");
      assert.equal(items[0]?.index, from, "the log lacks an entry");
      for (const { index, value } of items) assert.equal(value, entries.get(index), "an entry has changed");
    },
  };
}

import { expect, test } from "vitest";
import { Random } from "../simulator/random.ts";
import { Lab } from "./lab.ts";
import { slotBytes } from "./slot-bytes.ts";
import { Table } from "./table.ts";
import { KEY_MAKERS, randomText } from "./text.ts";

const address = { partition: "p", sortKey: "k" };
const READ = { type: "read", address };
const THROTTLED = "Throttled";
/** A promise's item is 19 bytes and its ballot, which is not compressed. */
const promise = (letter, bytes, at = address) => ({
  type: "prepare",
  address: at,
  ballot: letter.repeat(bytes - 19),
});

function newTable() {
  const clock = { nowMs: 0 };
  const table = new Table(clock);
  /** The error's name, or the units. */
  function call(request) {
    const bill = { writeUnits: 0, readUnits: 0 };
    return table.handle(request, bill).error?.name ?? [bill.writeUnits, bill.readUnits];
  }
  const countServed = (request, tries) =>
    Array.from({ length: tries }, () => call(request)).filter((answer) => answer !== THROTTLED).length;
  return { clock, call, countServed };
}

test("a write is billed by the larger item, even if its condition fails, and a read by 4 KB", () => {
  const { call } = newTable();
  expect(call(READ)).toEqual([0, 1]);
  expect(call(promise("b", 1_024))).toEqual([1, 0]);
  expect(call(promise("c", 1_025))).toEqual([2, 0]);
  expect(call(promise("d", 4_097))).toEqual([5, 0]);
  expect(call(READ)).toEqual([0, 2]);
  expect(call(promise("a", 100))).toEqual([5, 0]);
  expect(call(promise("e", 100))).toEqual([5, 0]);
  expect(call(promise("f", 100))).toEqual([1, 0]);
});

test("a scan is billed by the sum of its items", () => {
  const { call } = newTable();
  for (const sortKey of "abcde") call(promise("a", 1_000, { partition: "p", sortKey }));
  const scan = (limit) => call({ type: "scan", partition: "p", prefix: "", limit });
  expect([scan(4), scan(5)]).toEqual([
    [0, 1],
    [0, 2],
  ]);
});

test("an item stops at 400 KB", () => {
  const { call } = newTable();
  expect(call(promise("b", 409_601))).toBe("ValidationException");
  expect(call(READ)).toEqual([0, 1]);
  expect(call(promise("a", 409_600))).toEqual([400, 0]);
});

test("a partition serves 1,000 write and 3,000 read units a second, and saves up one second's", () => {
  const { clock, call, countServed } = newTable();
  const write = promise("a", 2_048);
  expect([countServed(write, 600), countServed(READ, 4_000)]).toEqual([500, 3_000]);
  expect(call(promise("a", 100, { partition: "other", sortKey: "k" }))).toEqual([1, 0]);
  clock.nowMs += 100;
  expect([countServed(write, 600), countServed(READ, 4_000)]).toEqual([50, 300]);
  clock.nowMs += 60_000;
  expect(countServed(write, 600)).toBe(500);
});

test("a value is billed as it is stored, and an unknown field is not passed over", () => {
  const bytesOf = (value) => slotBytes(address, { promised: "b", accepted: { ballot: "a", value } });
  expect(bytesOf("x".repeat(8_192))).toBeLessThan(200);
  expect(bytesOf(randomText(new Random(1), 8_192))).toBeGreaterThan(6_700);
  expect(() => slotBytes(address, { promised: "b", novelty: 1 })).toThrow("novelty");
});

test("a freeze holds a call that is still connecting, and the reply to one that is on the wire", () => {
  const lab = new Lab({ seed: 1 });
  const instance = lab.startInstance("api");
  const bill = lab.openBill();
  const replies = [];
  const send = (to) =>
    lab.network.send({ from: instance, to, request: READ, bill, done: () => replies.push(to) });
  function invoke(ms) {
    function* task() {
      yield { type: "sleep", ms };
    }
    instance.invoke(1_000, task, bill, () => {});
    lab.drain();
  }
  instance.idleSockets.a1 = 1;
  send("a1");
  send("a2");
  invoke(1);
  expect([bill.readUnits, replies]).toEqual([1, []]);
  invoke(100);
  expect([bill.readUnits, replies]).toEqual([2, ["a1", "a2"]]);
});

test("an ordered key is a UUIDv7 of the client's time", () => {
  expect(KEY_MAKERS.v7(new Random(1), 0x017f22e279b0)).toMatch(/^017f22e2-79b0-7\w{3}-[89ab]\w{3}-\w{12}$/);
});

// Multi-Paxos over one cell, the log's head: one phase 1 covers every later index, and each append is the
// next step of that ballot. Chosen entries leave the head as facts, so it stays small and is the tail.
import { assert, Refusal } from "../errors.ts";
import { type Address, factAddress } from "../paxos/address.ts";
import { withRetries } from "../paxos/attempt.ts";
import { ballotOf } from "../paxos/ballot.ts";
import type { Cell, Group, Kind } from "../paxos/cell.ts";
import type { Fact } from "../paxos/facts.ts";
import type { Idempotency, Ledger } from "../paxos/ledger.ts";
import { MAX_PAGE_CHARACTERS } from "../paxos/list.ts";
import { applyOnce } from "../paxos/once.ts";
import { read } from "../paxos/reader.ts";
import { highestAccepted } from "../paxos/recovery.ts";
import { scan } from "../paxos/scan.ts";
import { poll } from "../runtime/poll.ts";
import type { Task } from "../runtime/task.ts";

const MAX_RECENT_ENTRIES = 8;
const MAX_RECENT_CHARACTERS = 1_024;

interface Head {
  length: number;
  /** The last entries, as JSON text. */
  recent: readonly string[];
}

export interface Entry {
  index: number;
  value: string;
}

export const LOG: Kind<Ledger<Head>> = { name: "log" };
const EMPTY: Head = { length: 0, recent: [] };

const headCell = (group: Group, key: string): Cell<Ledger<Head>> => ({ group, kind: LOG, key });

/** Returns the entry's index. */
export function* append(
  group: Group,
  name: string,
  value: string,
  { ifIndex, idempotency }: { ifIndex?: number; idempotency?: Idempotency } = {},
): Task<number> {
  function* update(head = EMPTY) {
    const index = head.length + 1;
    if (ifIndex !== undefined && ifIndex !== index) {
      throw new Refusal("precondition_failed", `The next index is ${index}, not ${ifIndex}.`, {
        nextIndex: index,
      });
    }
    const isFull =
      head.recent.length >= MAX_RECENT_ENTRIES || head.recent.join("").length > MAX_RECENT_CHARACTERS;
    const facts = isFull ? recentEntries(head).map((entry) => entryFact(group, name, entry)) : [];
    return {
      state: { length: index, recent: isFull ? [value] : [...head.recent, value] },
      answer: index,
      facts,
    };
  }
  const isOutdated = ({ length } = EMPTY) => length + 1 < (ifIndex ?? 0);
  return yield* applyOnce(headCell(group, name), update, { idempotency, isOutdated });
}

/** Waits while the log is shorter than `from`. */
export function* readEntries(
  group: Group,
  name: string,
  { from, limit, waitMs = 0 }: { from: number; limit: number; waitMs?: number },
): Task<{ entries: Entry[]; length: number }> {
  function* look(): Task<Head> {
    return (yield* read(headCell(group, name)))?.state ?? EMPTY;
  }
  const head = yield* poll(waitMs, look, ({ length }) => length >= from);
  const end = Math.min(from + limit, head.length + 1);
  const firstRecent = head.length - head.recent.length + 1;

  const entries: Entry[] = [];
  let characters = 0;
  while (from + entries.length < end) {
    const next = from + entries.length;
    const batch =
      next >= firstRecent
        ? recentEntries(head).slice(next - firstRecent, end - firstRecent)
        : yield* storedEntries(group, name, next, Math.min(end, firstRecent) - next);
    for (const entry of batch) {
      characters += entry.value.length;
      if (characters > MAX_PAGE_CHARACTERS) return { entries, length: head.length };
      entries.push(entry);
    }
  }
  return { entries, length: head.length };
}

function recentEntries({ length, recent }: Head): Entry[] {
  return recent.map((value, offset) => ({ index: length - recent.length + offset + 1, value }));
}

function* storedEntries(group: Group, name: string, from: number, limit: number): Task<Entry[]> {
  const { partition, sortKey: after } = entryAddress(group, name, from - 1);
  const range = { partition, prefix: after.slice(0, after.lastIndexOf("/") + 1), after, limit };
  const { rows } = yield* withRetries(group, (view) => scan(group.context, view, range));
  const entries = rows
    .slice(0, limit)
    .map(({ replies }) => highestAccepted(replies.values())?.value as Entry);
  const isWhole = entries.length > 0 && entries.every(({ index }, offset) => index === from + offset);
  assert(isWhole, "an entry is on a write quorum before it leaves the head");
  return entries;
}

function entryAddress(group: Group, name: string, index: number): Address {
  return factAddress(group.scope, name, `entry/${name}/${String(index).padStart(16, "0")}`);
}

function entryFact(group: Group, name: string, entry: Entry): Fact {
  return {
    address: entryAddress(group, name, entry.index),
    proposal: { ballot: ballotOf(0, 1), value: entry },
  };
}

import { assert } from "../errors.ts";
import { PROGRESS } from "../groups/progress.ts";
import { GROUP } from "../groups/record.ts";
import { ROSTER } from "../groups/roster.ts";
import { CELLS, parseCellKey } from "../paxos/address.ts";
import { withRetries } from "../paxos/attempt.ts";
import type { Group, Kind } from "../paxos/cell.ts";
import { storeFact } from "../paxos/facts.ts";
import { settle } from "../paxos/proposer.ts";
import { highestAccepted } from "../paxos/recovery.ts";
import type { Row } from "../paxos/scan.ts";
import { DECISION } from "../primitives/decisions.ts";
import { LOCK } from "../primitives/locks.ts";
import { LOG } from "../primitives/logs.ts";
import { REGISTER } from "../registers/register.ts";
import { all, type Task } from "../runtime/task.ts";
import { TENANT } from "../tenants/tenants.ts";
import { TRANSACTION } from "../transactions/transaction.ts";

export const PAGE_SIZE = 32;
/** Per shard. More would starve the requests that the group is serving meanwhile. */
const REWRITES_AT_ONCE = 4;
/** How long one invocation works before it hands on. */
export const SLICE_MS = 10_000;

const KINDS = [
  REGISTER,
  TRANSACTION,
  DECISION,
  LOCK,
  LOG,
  TENANT,
  GROUP,
  PROGRESS,
  ROSTER,
] as Kind<unknown>[];

/** Writes scanned items again, unchanged, to the acceptors that their group writes to now. */
export function* rewriteAll(group: Group, partition: string, rows: readonly Row[]): Task<void> {
  const rewrites = rows.map((row) => rewrite(group, partition, row));
  yield* all(rewrites, REWRITES_AT_ONCE);
}

function* rewrite(group: Group, partition: string, { sortKey, replies }: Row): Task<void> {
  if (sortKey.startsWith(CELLS)) {
    const { kind: name, key } = parseCellKey(sortKey);
    const kind = KINDS.find((candidate) => candidate.name === name);
    assert(kind, `a stored cell has a kind that this release knows, but "${name}" is not one`);
    yield* settle({ group, kind, key });
    return;
  }
  const proposal = highestAccepted(replies.values());
  if (!proposal) return;
  yield* withRetries(group, (view) =>
    storeFact(group.context, view, { address: { partition, sortKey }, proposal }),
  );
}

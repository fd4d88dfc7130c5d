import type { Kind } from "../cells/cell.ts";
import { propose } from "../cells/proposer.ts";
import { read } from "../cells/reader.ts";
import type { AcceptorId } from "../paxos/acceptor.ts";
import { ROOT } from "../paxos/address.ts";
import { ask } from "../paxos/attempt.ts";
import { hasFullQuorums, type Quorums } from "../paxos/quorum.ts";
import { acceptorIds, type Context } from "../runtime/context.ts";
import { all, final, type Task } from "../runtime/task.ts";
import { admit } from "./founding.ts";
import { openGroup } from "./master.ts";
import { findRoot } from "./root.ts";

const PROBE_TIMEOUT_MS = 1_000;
const PROBE = { type: "read", address: { partition: "$probe", sortKey: "probe" } } as const;

/** The acceptors admitted since the founding. */
export const ROSTER: Kind<AcceptorId[]> = { name: "roster" };

/** Admits each new acceptor once. A wiped table is on the roster already, so it stays out. */
export function* admitNewAcceptors(context: Context): Task<void> {
  const { founders } = (yield* findRoot(context)).value;
  const later = acceptorIds(context).filter((id) => !founders.includes(id));
  if (later.length === 0) return;
  const cell = { group: openGroup(context, ROOT), kind: ROSTER, key: "admitted" };
  const admitted = (yield* read(cell)) ?? [];
  for (const acceptor of later) {
    if (admitted.includes(acceptor) || !(yield* admit(context, acceptor))) continue;
    yield* propose(cell, function* (ids) {
      return { value: [...new Set([...(ids ?? []), acceptor])], answer: null };
    });
  }
}

export function* isHealthy(context: Context, id: AcceptorId): Task<boolean> {
  return (yield* ask(context, [id], PROBE, () => final(true), PROBE_TIMEOUT_MS)) ?? false;
}

export function* listAcceptors(
  context: Context,
): Task<{ id: AcceptorId; region: string; healthy: boolean }[]> {
  const { acceptors } = context.deployment;
  const health = yield* all(acceptors.map(({ id }) => isHealthy(context, id)));
  return acceptors.map(({ id, region }, index) => ({ id, region, healthy: health[index] === true }));
}

/** Whether a read and a write quorum answer just now. */
export function* isReachable(context: Context, quorums: Quorums): Task<boolean> {
  const view = { era: 0, current: { ...quorums, epoch: 0, sinceEra: 0 }, earlier: [] };
  const answer = yield* ask(context, quorums.acceptors, PROBE, (replies) =>
    hasFullQuorums(view, replies) ? final(true) : undefined,
  );
  return answer ?? false;
}

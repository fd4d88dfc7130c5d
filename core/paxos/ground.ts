// What a proposer builds on, and what it must lay down before it proposes.
import type { Task } from "../runtime/task.ts";
import { type Ballot, eraOf, NO_BALLOT } from "./ballot.ts";
import { addressOf, type Cell } from "./cell.ts";
import { storeFact } from "./facts.ts";
import { markerFact } from "./markers.ts";
import { isAnchored, prepare } from "./phases.ts";
import { homeEra, type View } from "./quorum.ts";
import { valueIn } from "./recovery.ts";
import { checkSeal } from "./seal.ts";
import type { WarmBallot } from "./warm.ts";

/** A rival value that loses may leave its marker in place of ours, so no marker may put the sweeper off long. */
const MAX_MARKER_DELAY_MS = 60_000;

/** A ballot that this instance may propose in, and the value that it must build on. */
export interface Ground<V> {
  ballot: Ballot;
  value: V | null;
  isChosen: boolean;
  /** Every acceptor has promised this ballot, on the same value and riders. */
  isUnanimous: boolean;
  isAnchored: boolean;
  /** Whether the value was proposed to the acceptors that this view writes to. */
  isHome: boolean;
}

export function* findGround<V>(cell: Cell<V>, view: View, ballot: Ballot, rider?: string): Task<Ground<V>> {
  const { prior, isChosen } = yield* prepare(cell.group.context, view, addressOf(cell), ballot, rider);
  return {
    ballot,
    value: valueIn(cell.kind, prior),
    isChosen,
    isUnanimous: isChosen && prior.riders !== undefined,
    isAnchored: isAnchored(prior),
    isHome: eraOf(prior.accepted?.ballot ?? NO_BALLOT) >= homeEra(view),
  };
}

export function warmGround<V>({ ballot, value }: WarmBallot): Ground<V> {
  return {
    ballot,
    value: value as V | null,
    isChosen: true,
    isUnanimous: false,
    isAnchored: true,
    isHome: true,
  };
}

/** The seal check for a new key, and the marker for new work. No acceptor may hold `value` before them. */
export function groundwork<V>(
  cell: Cell<V>,
  view: View,
  ground: Ground<V>,
  value: V | null,
  nowMs: number,
): Task<void>[] {
  const { context, scope } = cell.group;
  const tasks: Task<void>[] = [];
  if (!ground.isAnchored) tasks.push(checkSeal(context, view, addressOf(cell).partition));

  const dueAtMsOf = (candidate: V | null) =>
    candidate === null ? undefined : cell.kind.dueAtMs?.(candidate);
  const dueAtMs = dueAtMsOf(value);
  const isMarked = ground.isHome && dueAtMsOf(ground.value) !== undefined;
  if (dueAtMs !== undefined && !isMarked) {
    const latestMs = nowMs + MAX_MARKER_DELAY_MS;
    const marker = { ...scope, kind: cell.kind.name, key: cell.key, dueAtMs: Math.min(dueAtMs, latestMs) };
    tasks.push(storeFact(context, view, markerFact(marker, ground.ballot)));
  }
  return tasks;
}

import { isTransient, OutcomeUnknown, Refusal } from "../errors.ts";
import { all, nonce, note, now, type Task, tell } from "../runtime/task.ts";
import type { Invitation, Proposal } from "./acceptor.ts";
import { withRetries } from "./attempt.ts";
import { type Ballot, ballotAbove, highestBallot, NO_BALLOT, nextStep } from "./ballot.ts";
import { addressOf, type Cell } from "./cell.ts";
import { type Fact, isStored, storeFact } from "./facts.ts";
import { findGround, type Ground, groundwork, warmGround } from "./ground.ts";
import { accept } from "./phases.ts";
import { isSettled, type View } from "./quorum.ts";
import { keepWarmBallot, takeWarmBallot } from "./warm.ts";

const DEFAULT_WARM_MS = 5_000;

export interface Step<V, A> {
  /** The very value that was given, if nothing changes. */
  value: V | null;
  answer: A;
  /** What the new value drops, to be stored first. */
  facts?: readonly Fact[];
  /** The new value says the same as the one that was given, so the answer holds without it. */
  isTidying?: boolean;
}

export interface Round {
  view: View;
  ballot: Ballot;
  /** No accept was found for the cell, not even of `null`. */
  isBlank: boolean;
  /** An earlier attempt's rider may have been adopted by a rival. */
  isRiderInDoubt: boolean;
  /** This attempt sent a rider, and every acceptor holds the same ones. So the value is chosen as it is. */
  isRiderChosen: boolean;
}

/**
 * Runs once per attempt, perhaps on a value that holds an earlier attempt's effect, so it must recognise
 * its own work. It may throw a `Refusal`.
 */
export type Change<V, A> = (value: V | null, round: Round) => Task<Step<V, A>>;

export interface ProposeOptions<V> {
  /** The change as a command, which lets a cold instance finish in one round trip. */
  rider?: string;
  /** How old a warm ballot may be. */
  warmForMs?: number;
  /** Whether the request shows that a cached value has been overtaken, and its warm ballot with it. */
  isOutdated?(value: V | null): boolean;
  /** No write is likely to follow, as in a transfer, so a warm ballot would only fill memory. */
  isPassing?: boolean;
}

/** CASPaxos: applies a change to a cell. Its answer or refusal is given only from chosen state. */
export function* propose<V, A>(
  cell: Cell<V>,
  change: Change<V, A>,
  options: ProposeOptions<V> = {},
): Task<A> {
  const { context } = cell.group;
  const address = addressOf(cell);
  let lastBallot = NO_BALLOT;
  let isRiderSent = false;
  let isInDoubt = false;

  function* attempt(view: View, rival: Ballot): Task<A | Refusal> {
    const nowMs = yield* now();
    const isFirst = lastBallot === NO_BALLOT;
    const oldestMs = nowMs - (options.warmForMs ?? DEFAULT_WARM_MS);
    const kept = isFirst ? takeWarmBallot(context.memory, view, address, oldestMs) : undefined;
    const warm = kept && !options.isOutdated?.(kept.value as V | null) ? kept : undefined;
    const rider = isFirst && !warm && canRide(cell, view) ? options.rider : undefined;
    const isRiderInDoubt = isRiderSent;
    if (rider !== undefined) isInDoubt = isRiderSent = true;

    // Above our own last too, whatever the clock says: only a higher ballot buries an earlier attempt.
    lastBallot =
      warm?.ballot ?? ballotAbove(highestBallot([rival, lastBallot]), view.era, nowMs, yield* nonce());
    yield* note(warm ? "warm-write" : "round");
    const ground = warm ? warmGround<V>(warm) : yield* findGround(cell, view, lastBallot, rider);
    let { ballot } = ground;
    const isRiderChosen = rider !== undefined && ground.isUnanimous;
    const round = { view, ballot, isBlank: !ground.isAnchored, isRiderInDoubt, isRiderChosen };
    const step = yield* catchRefusal(change(ground.value, round), ground);
    // An attempt that was outbid has not stored its facts in vain.
    const facts = (step.facts ?? []).filter((fact) => !isStored(context.memory, view, fact));
    const stores = facts.map((fact) => storeFact(context, view, fact));

    if (isRiderChosen && (step.value === ground.value || step.isTidying)) {
      yield* note(facts.length > 0 ? "fast-write-with-facts" : "fast-write");
      yield* all(stores);
      // The accept only tidies up, so nobody waits for it.
      const proposal = proposalOf(cell, ballot, step.value);
      yield* tell(view.current.acceptors, { type: "accept", address, proposal });
    } else {
      if (facts.length > 0 && !ground.isChosen) {
        // Facts are for ever, so they come from chosen state only.
        yield* accept(context, view, address, proposalOf(cell, ballot, ground.value));
        ballot = nextStep(ballot);
      }
      yield* all([...stores, ...groundwork(cell, view, ground, step.value, nowMs)]);
      if (step.value !== ground.value) isInDoubt = true;
      // A refusal is written back too: that confirms its grounds, and buries every earlier attempt.
      yield* accept(context, view, address, proposalOf(cell, ballot, step.value));
    }
    // An invitation gives the next step to the voters. Using it too would write over their votes.
    if (!invitationOf(cell, step.value) && !options.isPassing) {
      keepWarmBallot(context.memory, address, { ballot: nextStep(ballot), value: step.value, atMs: nowMs });
    }
    return step.answer;
  }

  let answer: A | Refusal;
  try {
    answer = yield* withRetries(cell.group, attempt);
  } catch (error) {
    const isCutShort = isTransient(error) || error instanceof Refusal;
    throw isInDoubt && isCutShort ? new OutcomeUnknown(error.message) : error;
  }
  if (answer instanceof Refusal) throw answer;
  return answer;
}

/** A round that changes nothing: it makes whatever may be chosen be chosen, here and now. */
export function* settle<V>(cell: Cell<V>): Task<{ value: V | null; ballot: Ballot }> {
  function* keep(value: V | null, { ballot }: Round) {
    return { value, answer: { value, ballot } };
  }
  return yield* propose(cell, keep, { isPassing: true });
}

function canRide<V>({ group }: Cell<V>, view: View): boolean {
  const { acceptors, readQuorum, writeQuorum } = view.current;
  return (
    isSettled(view) && group.context.memory.health.areAllPrompt(acceptors, Math.max(readQuorum, writeQuorum))
  );
}

function* catchRefusal<V, A>(step: Task<Step<V, A>>, { value }: Ground<V>): Task<Step<V, A | Refusal>> {
  try {
    return yield* step;
  } catch (error) {
    if (error instanceof Refusal) return { value, answer: error };
    throw error;
  }
}

function invitationOf<V>({ kind }: Cell<V>, value: V | null): Invitation | undefined {
  return value === null ? undefined : kind.invite?.(value);
}

function proposalOf<V>(cell: Cell<V>, ballot: Ballot, value: V | null): Proposal {
  const invitation = invitationOf(cell, value);
  return { ballot, value, ...(invitation && { invitation }) };
}

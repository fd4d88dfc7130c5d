import { OutcomeUnknown, Refusal } from "../errors.ts";
import { nonce, note, now, type Task } from "../runtime/task.ts";
import { type Address, factAddress } from "./address.ts";
import { ballotOf } from "./ballot.ts";
import type { Cell } from "./cell.ts";
import { type Fact, findFact } from "./facts.ts";
import {
  type Author,
  checkFingerprint,
  type Idempotency,
  isKeyed,
  isOverfull,
  type KeyedWrite,
  type Ledger,
  mayHaveReceipt,
  record,
  trimKeys,
} from "./ledger.ts";
import { propose, type Round, type Step } from "./proposer.ts";
import type { View } from "./quorum.ts";
import { mayBeUnder, type Watermark } from "./watermark.ts";

const RECEIPT_LIFETIME_MS = 86_400_000;
/** Receipts find a keyed write however many others follow it, so an old warm ballot is worth a try. */
const KEYED_WARM_MS = 300_000;
const MAX_IDLE_WRITERS = 64;

export interface Update<S, A> {
  state: S;
  /** Small, plain JSON data: it is stored, to be given again for a repeated key. */
  answer: A;
  facts?: readonly Fact[];
}

export interface OnceOptions<S, A> {
  idempotency?: Idempotency;
  shortcut?: Shortcut<A>;
  /** Whether the request speaks of a later state than this one. */
  isOutdated?(state: S | undefined): boolean;
}

/** The update as data, with the answer that it has if it applies. */
interface Shortcut<A> {
  command: unknown;
  answer: A;
}

/** The nonce ties it to one ballot: equal riders on every acceptor must mean one promise on every acceptor. */
type Rider = [author: Author, nowSeconds: number, answer: unknown, command: unknown, nonce: string];

/** Applies an update exactly once across retries, and at most once across requests that share a key. */
export function* applyOnce<S, A>(
  cell: Cell<Ledger<S>>,
  update: (state: S | undefined) => Task<Update<S, A>>,
  { idempotency, shortcut, isOutdated }: OnceOptions<S, A> = {},
): Task<A> {
  const { idleWriters } = cell.group.context.memory;
  const author: Author = idempotency ?? idleWriters.pop() ?? { id: yield* nonce(), attempts: 0 };
  const answersByAttempt = new Map<number, A>();
  // No entry that we have proposed lies below this, in sequence or in time.
  let earliest: Watermark = [Infinity, Infinity];
  const startSeconds = Math.floor((yield* now()) / 1000);
  // A search for our receipt holds for later attempts, until more are shed.
  let searchedThrough = 0;

  function proposed(sequence: number, atSeconds: number): void {
    earliest = [Math.min(earliest[0], sequence), Math.min(earliest[1], atSeconds)];
  }

  function sign(answer: A): Author {
    if (!isKeyed(author)) answersByAttempt.set(++author.attempts, answer);
    return author;
  }

  function* findEarlier(ledger: Ledger<S>, nowSeconds: number, view: View): Task<{ answer: A } | undefined> {
    if (!isKeyed(author)) {
      const attempt = ledger.writers?.find(([id]) => id === author.id)?.[1] ?? 0;
      return answersByAttempt.has(attempt) ? { answer: answersByAttempt.get(attempt) as A } : undefined;
    }
    let entry = ledger.keys?.find(([key]) => key === author.key);
    const receipted = ledger.receipted?.[0] ?? 0;
    const mayBeReceipted = mayHaveReceipt(ledger, author.key, nowSeconds, earliest);
    if (!entry && mayBeReceipted && receipted > searchedThrough) {
      const receipt = yield* findFact(cell.group.context, view, receiptAddress(cell, author.key));
      entry = receipt?.value as KeyedWrite | undefined;
      if (entry) yield* note("found-receipt");
      else searchedThrough = receipted;
    }
    if (!entry) return undefined;
    checkFingerprint(entry[1], author);
    return { answer: entry[4] as A };
  }

  function* change(before: Ledger<S> | null, round: Round): Task<Step<Ledger<S>, A>> {
    // A rival may have applied the rider at any sequence.
    if (round.isRiderInDoubt) proposed(0, startSeconds);
    const nowSeconds = Math.floor((yield* now()) / 1000);
    const earlier = before && (yield* findEarlier(before, nowSeconds, round.view));
    if (earlier) {
      yield* note("found-own-write");
      // A rider leaves the trimming to its proposer.
      const tidied = round.isRiderChosen ? trimmed(cell, before, nowSeconds) : { value: before };
      return { ...tidied, answer: earlier.answer, isTidying: true };
    }
    if (mayBeUnder(isKeyed(author) ? before?.keysLost : before?.writersLost, earliest)) {
      yield* note("history-too-short");
      throw new OutcomeUnknown("So many other writers followed that this write can no longer be traced.");
    }
    const { state, answer, facts = [] } = yield* update(before?.state);
    const ledger = record(before, { state, answer, author: sign(answer), nowSeconds });
    proposed(ledger.sequence, nowSeconds);
    const { value, facts: receipts } = trimmed(cell, ledger, nowSeconds);
    return { value, answer, facts: [...facts, ...receipts] };
  }

  function* riderFor({ answer, command }: Shortcut<A>): Task<string> {
    return JSON.stringify([sign(answer), startSeconds, answer, command, yield* nonce()] satisfies Rider);
  }

  function reuseWriter(): void {
    if (!isKeyed(author) && idleWriters.length < MAX_IDLE_WRITERS) idleWriters.push(author);
  }

  try {
    const rider = shortcut && (yield* riderFor(shortcut));
    const answer = yield* propose(cell, change, {
      rider,
      warmForMs: idempotency && KEYED_WARM_MS,
      isOutdated: (ledger) => isOutdated?.(ledger?.state) ?? false,
    });
    reuseWriter();
    return answer;
  } catch (error) {
    // A write in doubt may land later, and would displace the entry of its writer's next one.
    if (error instanceof Refusal) reuseWriter();
    throw error;
  }
}

/**
 * The ledger after a shortcut's rider. Every instance must reach the same result with no I/O, so a rider
 * that would need a receipt read does nothing, and its proposer goes on to phase 2.
 * All that this calls, constants included, is part of the stored format.
 */
export function absorbShortcut<S, C>(
  before: Ledger<S>,
  rider: string,
  apply: (state: S, command: C) => S | undefined,
): Ledger<S> {
  const [author, nowSeconds, answer, command] = JSON.parse(rider) as Rider;
  const mayBeRepeat =
    isKeyed(author) &&
    (mayHaveReceipt(before, author.key, nowSeconds) || before.keys?.some(([key]) => key === author.key));
  const state = mayBeRepeat || isOverfull(before) ? undefined : apply(before.state, command as C);
  return state === undefined ? before : record(before, { state, answer, author, nowSeconds });
}

function trimmed<S>(cell: Cell<Ledger<S>>, before: Ledger<S>, nowSeconds: number) {
  const { ledger, shed } = trimKeys(before, nowSeconds);
  return { value: ledger, facts: shed.map((entry) => receiptFor(cell, entry)) };
}

function receiptAddress<V>({ group, kind, key }: Cell<V>, idempotencyKey: string): Address {
  return factAddress(group.scope, key, `receipt/${idempotencyKey}/${kind.name}/${key}`);
}

function receiptFor<V>(cell: Cell<V>, entry: KeyedWrite): Fact {
  const [key, , sequence, atSeconds] = entry;
  return {
    address: receiptAddress(cell, key),
    proposal: {
      ballot: ballotOf(0, sequence),
      value: entry,
      expiresAtMs: atSeconds * 1000 + RECEIPT_LIFETIME_MS,
    },
  };
}

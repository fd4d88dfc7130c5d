import { addressOf, type Cell, type Group } from "../../cells/cell.ts";
import { propose } from "../../cells/proposer.ts";
import { observe, read } from "../../cells/reader.ts";
import { inDoubt, Refusal } from "../../errors.ts";
import { withRetries } from "../../paxos/attempt.ts";
import { enqueue, note, now, type Task } from "../../runtime/task.ts";
import type { TransactionJob } from "./messages.ts";
import { aborted, stateOf, type Transaction, transactionCell, type Vote, withVotes } from "./transaction.ts";

/** Reads a transaction. Whoever finds it pending past its deadline acts as its leader. */
export function* findTransaction(group: Group, id: string): Task<Transaction | null> {
  const transaction = yield* read(transactionCell(group, id));
  if (!transaction || !isOverdue(transaction, yield* now())) return transaction;
  return yield* announce(group, yield* lead(group, id, (expired) => expired));
}

/** Returns the transaction with the vote that stands, which may be an earlier one. */
export function* castVote(group: Group, id: string, voter: string, vote: Vote): Task<Transaction> {
  // Two instances may serve one participant's contradictory votes, so only `prepared` may use ballot 0.
  if (vote === "aborted") return yield* announce(group, yield* voteInClassicBallot(group, id, voter, vote));
  try {
    const seen = yield* voteInBallotZero(transactionCell(group, id), voter);
    const stands = seen && voteOf(seen, voter) !== undefined;
    if (stands) yield* note("fast-vote");
    return yield* announce(group, stands ? seen : yield* voteInClassicBallot(group, id, voter, vote));
  } catch (error) {
    // One acceptor that took the vote is enough for a later leader to adopt it.
    throw inDoubt(error);
  }
}

export function* abortTransaction(group: Group, id: string): Task<Transaction> {
  return yield* announce(
    group,
    yield* lead(group, id, (before) => aborted(before, "An abort was requested.")),
  );
}

/** A classic round over all of a transaction's instances. Any instance may lead one, several at once. */
export function* lead(
  group: Group,
  id: string,
  change: (transaction: Transaction) => Transaction,
): Task<Transaction> {
  return yield* propose(transactionCell(group, id), function* (before) {
    if (!before) throw unknownTransaction(id);
    const isExpired = isOverdue(before, yield* now());
    if (isExpired) yield* note("deadline-abort");
    const value = change(isExpired ? aborted(before, expiryReason(before)) : before);
    return { value, answer: value };
  });
}

export function unknownTransaction(id: string): Refusal {
  return new Refusal("not_found", `There is no transaction "${id}".`);
}

/** Hands what follows an outcome to the worker. */
function* announce(group: Group, transaction: Transaction): Task<Transaction> {
  if (stateOf(transaction) !== "pending")
    yield* enqueue<TransactionJob>({ type: "transaction", ...group.scope, id: transaction.id });
  return transaction;
}

/** The replies carry every participant's vote, so the last vote's own round trip shows the outcome. */
function* voteInBallotZero(cell: Cell<Transaction>, voter: string): Task<Transaction | null> {
  const request = { type: "vote", address: addressOf(cell), voter, nowMs: yield* now() } as const;
  const seen = yield* withRetries(cell.group, (view) => observe(cell, view, request));
  return "value" in seen ? seen.value : yield* read(cell);
}

function* voteInClassicBallot(group: Group, id: string, voter: string, vote: Vote): Task<Transaction> {
  yield* note("classic-vote");
  return yield* lead(group, id, (before) => {
    if (voteOf(before, voter) !== undefined) return before;
    const after = withVotes(before, vote, (participant) => participant.id === voter);
    return vote === "aborted" ? { reason: `Participant "${voter}" voted aborted.`, ...after } : after;
  });
}

function voteOf({ id, participants }: Transaction, voter: string): Vote | undefined {
  const participant = participants.find((candidate) => candidate.id === voter);
  if (!participant) throw new Refusal("not_found", `Transaction "${id}" has no participant "${voter}".`);
  return participant.vote;
}

function isOverdue(transaction: Transaction, nowMs: number): boolean {
  return nowMs >= transaction.deadlineMs && stateOf(transaction) === "pending";
}

function expiryReason({ participants }: Transaction): string {
  const silent = participants.filter(({ vote }) => !vote).map(({ id }) => `"${id}"`);
  return `The deadline passed with no vote from ${silent.join(", ") || "the registers"}.`;
}

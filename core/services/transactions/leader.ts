// What drives a transaction to its end. The creator, the worker and the sweeper may all run it at once.

import type { Group } from "../../cells/cell.ts";
import { forgetMarker } from "../../cells/markers.ts";
import { isRefusal } from "../../errors.ts";
import type { AcceptorId } from "../../paxos/acceptor.ts";
import { LAST_BALLOT } from "../../paxos/ballot.ts";
import { all, enqueue, now, type Task } from "../../runtime/task.ts";
import { placeIntent, releaseIntent } from "../registers/intents.ts";
import { deliverDueMessages } from "./delivery.ts";
import type { TransactionJob } from "./messages.ts";
import { isFinished, needsRegistersVote, stateOf, TRANSACTION, type Transaction } from "./transaction.ts";
import { findTransaction, lead } from "./voting.ts";

/** Does whatever is due. `markedAt` is where to clear the marker, if not just on the group's acceptors. */
export function* advanceTransaction(
  group: Group,
  id: string,
  markedAt?: readonly AcceptorId[],
): Task<Transaction | null> {
  const found = yield* findTransaction(group, id);
  if (!found) return null;
  const prepared = yield* prepareRegisters(group, found);
  const results = yield* all([releaseRegisters(group, prepared), deliverDueMessages(group, prepared)]);
  const finished = results.find(isFinished);
  if (finished) {
    const marker = { ...group.scope, kind: TRANSACTION.name, key: id };
    const acceptors = markedAt ?? (yield* group.view()).current.acceptors;
    // A finished transaction never has work again, so no later marker needs sparing.
    yield* forgetMarker(group.context, marker, LAST_BALLOT, acceptors);
  }
  return finished ?? prepared;
}

/** The queue's delay is capped, so a far deadline is reached in several hops. */
export function* watchDeadline(group: Group, id: string): Task<void> {
  const transaction = yield* findTransaction(group, id);
  if (!transaction || stateOf(transaction) !== "pending") return;
  yield* enqueue<TransactionJob>(
    { type: "deadline", ...group.scope, id },
    transaction.deadlineMs - (yield* now()),
  );
}

/** Holds every register, and casts their one vote. */
export function* prepareRegisters(group: Group, transaction: Transaction): Task<Transaction> {
  if (!needsRegistersVote(transaction) || stateOf(transaction) !== "pending") return transaction;
  let vote: Partial<Transaction>;
  try {
    const heldVersions = yield* all(
      transaction.registers.map((_, index) => placeIntent(group, transaction, index)),
    );
    vote = { registersVote: "prepared", heldVersions };
  } catch (error) {
    if (!isRefusal(error, "conflict")) throw error;
    vote = { registersVote: "aborted", reason: error.message };
  }
  return yield* lead(group, transaction.id, (before) =>
    needsRegistersVote(before) ? { ...vote, ...before } : before,
  );
}

function* releaseRegisters(group: Group, transaction: Transaction): Task<Transaction> {
  const { id, registers, isReleased } = transaction;
  if (registers.length === 0 || isReleased || stateOf(transaction) === "pending") return transaction;
  yield* all(registers.map((_, index) => releaseIntent(group, transaction, index)));
  return yield* lead(group, id, (before) => ({ ...before, isReleased: true }));
}

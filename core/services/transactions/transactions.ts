import type { Group } from "../../cells/cell.ts";
import { type Idempotency, identify, isRepeatOf } from "../../cells/idempotency.ts";
import { list, type Page } from "../../cells/list.ts";
import { propose } from "../../cells/proposer.ts";
import { isRefusal, Refusal } from "../../errors.ts";
import { openGroup } from "../../groups/master.ts";
import { poll } from "../../runtime/poll.ts";
import { all, bestEffort, enqueue, now, type Task } from "../../runtime/task.ts";
import { prepareRegisters } from "./leader.ts";
import type { TransactionJob } from "./messages.ts";
import {
  needsRegistersVote,
  type Participant,
  type RegisterWrite,
  stateOf,
  TRANSACTION,
  type Transaction,
  type TransactionState,
  transactionCell,
} from "./transaction.ts";
import { findTransaction, unknownTransaction } from "./voting.ts";

export interface TransactionPlan {
  id: string;
  bodyHash: string;
  timeoutMs: number;
  participants: readonly Pick<Participant, "id" | "url" | "payload">[];
  registers: readonly RegisterWrite[];
}

/** Fixes the participants by consensus. After that it cannot fail: it answers with the last that it saw. */
export function* createTransaction(
  group: Group,
  { timeoutMs, ...plan }: TransactionPlan,
  { idempotency, waitMs = 0 }: { idempotency?: Idempotency; waitMs?: number } = {},
): Task<{ transaction: Transaction; isNew: boolean }> {
  const { id } = plan;
  yield* all(
    [...new Set(plan.registers.map((write) => write.group))].map((name) => requireGroup(group, name)),
  );
  const creator = yield* identify(idempotency);
  const createdAtMs = yield* now();
  const fresh: Transaction = { ...plan, creator, createdAtMs, deadlineMs: createdAtMs + timeoutMs };

  let transaction = yield* propose(transactionCell(group, id), function* (existing, { prior }) {
    if (existing && !isRepeatOf(existing.creator, creator) && existing.bodyHash !== plan.bodyHash) {
      throw new Refusal("conflict", `Transaction "${id}" exists, and was created with another body.`);
    }
    const value = existing ?? (prior.accepted ? { ...fresh, isClassicOnly: true } : fresh);
    return { value, answer: value };
  });
  const isNew = transaction.creator.key === creator.key;

  transaction = (yield* bestEffort(prepareRegisters(group, transaction))) ?? transaction;
  yield* all(firstErrands(group, transaction, yield* now()));
  if (waitMs > 0 && stateOf(transaction) === "pending") {
    transaction = (yield* bestEffort(getTransaction(group, id, waitMs))) ?? transaction;
  }
  return { transaction, isNew };
}

export function* getTransaction(group: Group, id: string, waitMs = 0): Task<Transaction> {
  function* look(): Task<Transaction> {
    const transaction = yield* findTransaction(group, id);
    if (!transaction) throw unknownTransaction(id);
    return transaction;
  }
  return yield* poll(waitMs, look, (transaction) => stateOf(transaction) !== "pending");
}

/** `show` trims a transaction to what the caller needs, which is what the page's size is measured on. */
export function* listTransactions<T>(
  group: Group,
  { state, ...range }: { state?: TransactionState; after?: string; limit: number },
  show: (transaction: Transaction) => T,
): Task<Page<T>> {
  return yield* list({
    ...range,
    group,
    kind: TRANSACTION,
    isPendingOnly: state === "pending",
    *show(_id, transaction) {
      return state === undefined || stateOf(transaction) === state ? show(transaction) : undefined;
    },
  });
}

function firstErrands({ scope }: Group, transaction: Transaction, nowMs: number): Task<void>[] {
  const { id, deadlineMs, participants } = transaction;
  const advance = enqueue<TransactionJob>({ type: "transaction", ...scope, id });
  if (stateOf(transaction) !== "pending") return [advance];
  const deadline = enqueue<TransactionJob>({ type: "deadline", ...scope, id }, deadlineMs - nowMs);
  return needsRegistersVote(transaction) || participants.some(({ url }) => url)
    ? [advance, deadline]
    : [deadline];
}

function* requireGroup({ context, scope }: Group, name: string): Task<void> {
  try {
    yield* openGroup(context, { ...scope, group: name }).view();
  } catch (error) {
    if (!isRefusal(error, "not_found") || name === scope.group) throw error;
    throw new Refusal("not_found", `registers: there is no group "${name}".`);
  }
}

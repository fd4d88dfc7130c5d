// Prepare, Commit and Abort to participants with a URL: at least once, in any order, never given up.
import type { Group } from "../../cells/cell.ts";
import { all, enqueue, note, now, random, type Task } from "../../runtime/task.ts";
import { signingSecrets } from "../tenants/tenants.ts";
import { callWebhook, type TransactionJob } from "./messages.ts";
import { type Delivery, type Participant, stateOf, type Transaction } from "./transaction.ts";
import { castVote, lead } from "./voting.ts";

/** After these the queue is left out of it, and the sweeper goes on. */
const FAST_ATTEMPTS = 8;
const FIRST_RETRY_MS = 1_000;
const MAX_RETRY_MS = 300_000;
const MAX_PARTICIPANTS = 64;

const MESSAGE_FOR = { pending: "prepare", committed: "commit", aborted: "abort" } as const;

type Report = { participant: string; delivery: Delivery };

/** Returns the transaction as last seen. */
export function* deliverDueMessages(group: Group, transaction: Transaction): Task<Transaction> {
  const { id } = transaction;
  const message = MESSAGE_FOR[stateOf(transaction)];
  const startedAtMs = yield* now();
  const due = transaction.participants.filter((participant) => isDue(participant, message, startedAtMs));
  if (due.length === 0) return transaction;
  const secrets = yield* signingSecrets(group.context, group.scope.tenant);

  let latest = transaction;
  const backlog: Report[] = [];
  let isRecording = false;

  /** Reports share one cell, so they are recorded in batches that do not outbid each other. */
  function* report(entry: Report): Task<void> {
    backlog.push(entry);
    if (isRecording) return;
    isRecording = true;
    while (backlog.length > 0) latest = yield* record(group, id, backlog.splice(0));
    isRecording = false;
  }

  function* deliver(participant: Participant): Task<void> {
    const { vote, error } = yield* callWebhook({
      url: participant.url as string,
      messageId: `${group.scope.group}/${id}/${participant.id}/${message}`,
      secrets,
      type: message,
      group: group.scope.group,
      transactionId: id,
      participantId: participant.id,
      payload: participant.payload,
    });
    if (vote && message === "prepare") return void (yield* castVote(group, id, participant.id, vote));
    const attempts = attemptsAt(participant, message) + 1;
    if (error !== undefined) yield* note("webhook-failed");
    const retry =
      error === undefined ? undefined : { atMs: (yield* now()) + (yield* backoffMs(attempts)), error };
    yield* report({ participant: participant.id, delivery: { message, attempts, ...(retry && { retry }) } });
  }

  yield* all(due.map(deliver), MAX_PARTICIPANTS);
  return latest;
}

function isDue({ url, vote, delivery }: Participant, message: Delivery["message"], nowMs: number): boolean {
  if (!url || (message === "prepare" && vote)) return false;
  return delivery?.message !== message || (delivery.retry !== undefined && delivery.retry.atMs <= nowMs);
}

function attemptsAt({ delivery }: Participant, message: Delivery["message"]): number {
  return delivery?.message === message ? delivery.attempts : 0;
}

function* backoffMs(attempts: number): Task<number> {
  const ceilingMs = Math.min(FIRST_RETRY_MS * 2 ** (attempts - 1), MAX_RETRY_MS);
  return Math.round((ceilingMs * (1 + (yield* random()))) / 2);
}

function* record(group: Group, id: string, reports: readonly Report[]): Task<Transaction> {
  const transaction = yield* lead(group, id, (before) => ({
    ...before,
    participants: before.participants.map((participant) => {
      const delivery = reports.find((report) => report.participant === participant.id)?.delivery;
      return delivery && isNewer(delivery, participant.delivery) ? { ...participant, delivery } : participant;
    }),
  }));
  // Only the report that stands asks for a retry, so that duplicates do not multiply.
  const retriesAtMs = reports.flatMap(({ participant, delivery: { retry, attempts } }) => {
    const stored = transaction.participants.find((candidate) => candidate.id === participant)?.delivery;
    return retry && attempts < FAST_ATTEMPTS && stored?.retry?.atMs === retry.atMs ? [retry.atMs] : [];
  });
  const job: TransactionJob = { type: "transaction", ...group.scope, id };
  const hasMovedOn = reports.some(({ delivery }) => delivery.message !== MESSAGE_FOR[stateOf(transaction)]);
  if (hasMovedOn) yield* enqueue(job);
  else if (retriesAtMs.length > 0) yield* enqueue(job, Math.max(...retriesAtMs) - (yield* now()));
  return transaction;
}

function isNewer(next: Delivery, stored?: Delivery): boolean {
  if (!stored) return true;
  if (stored.message !== next.message) return stored.message === "prepare";
  return stored.retry !== undefined && (!next.retry || next.attempts > stored.attempts);
}

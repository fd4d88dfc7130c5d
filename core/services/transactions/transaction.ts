// Paxos Commit keeps one instance per participant. Here they share a cell, and so share their phase 1.
import type { Cell, Group, Kind } from "../../cells/cell.ts";
import type { Idempotency } from "../../cells/idempotency.ts";

/** The creator and the queue get this long before the sweeper steps in. */
const SWEEP_AFTER_MS = 1_500;

export type Vote = "prepared" | "aborted";
export type TransactionState = "pending" | "committed" | "aborted";

export interface Participant {
  id: string;
  url?: string;
  /** JSON text. */
  payload?: string;
  vote?: Vote;
  delivery?: Delivery;
}

/** How the latest kind of message to a webhook participant has fared. */
export interface Delivery {
  message: "prepare" | "commit" | "abort";
  attempts: number;
  /** Absent once the participant has taken the message. */
  retry?: { atMs: number; error: string };
}

export interface RegisterWrite {
  group: string;
  key: string;
  ifVersion?: number;
  /** JSON text. */
  value?: string;
  isDelete?: boolean;
}

export interface Transaction {
  id: string;
  creator: Idempotency;
  /** Tells a repeated create from another one under the same id. */
  bodyHash: string;
  createdAtMs: number;
  deadlineMs: number;
  participants: readonly Participant[];
  /** The registers vote as one more participant. With `prepared` go the versions that they are held at. */
  registers: readonly RegisterWrite[];
  registersVote?: Vote;
  heldVersions?: readonly number[];
  isReleased?: boolean;
  /** A vote that came before the create was told 404. It may still be in flight, so ballot 0 stays shut. */
  isClassicOnly?: boolean;
  reason?: string;
}

export const TRANSACTION: Kind<Transaction> = {
  name: "transaction",
  invite(transaction) {
    const voters = transaction.participants.filter(({ vote }) => !vote).map(({ id }) => id);
    // The registers vote in a classic round, which would close ballot 0 again.
    if (voters.length === 0 || transaction.isClassicOnly || needsRegistersVote(transaction)) return undefined;
    return { voters, untilMs: transaction.deadlineMs };
  },
  absorb({ accepted, votes = [] }) {
    const transaction = (accepted?.value ?? null) as Transaction | null;
    return transaction && withVotes(transaction, "prepared", ({ id }) => votes.includes(id));
  },
  dueAtMs(transaction) {
    if (isFinished(transaction)) return undefined;
    const { registers, participants, createdAtMs, deadlineMs } = transaction;
    const hasErrands = registers.length > 0 || participants.some(({ url }) => url);
    return hasErrands ? Math.min(deadlineMs, createdAtMs + SWEEP_AFTER_MS) : deadlineMs;
  },
};

export function transactionCell(group: Group, id: string): Cell<Transaction> {
  return { group, kind: TRANSACTION, key: id };
}

/** The outcome is a function of the chosen votes and nothing else. */
export function stateOf({ participants, registers, registersVote }: Transaction): TransactionState {
  const votes = [...participants.map(({ vote }) => vote), ...(registers.length > 0 ? [registersVote] : [])];
  if (votes.includes("aborted")) return "aborted";
  return votes.includes(undefined) ? "pending" : "committed";
}

export function needsRegistersVote({ registers, registersVote }: Transaction): boolean {
  return registers.length > 0 && !registersVote;
}

/** Sets the vote of those whose instance is still free. */
export function withVotes(
  transaction: Transaction,
  vote: Vote,
  isVoter: (p: Participant) => boolean,
): Transaction {
  const isFreeVoter = (participant: Participant) => !participant.vote && isVoter(participant);
  if (!transaction.participants.some(isFreeVoter)) return transaction;
  return {
    ...transaction,
    participants: transaction.participants.map((p) => (isFreeVoter(p) ? { ...p, vote } : p)),
  };
}

/** The leader's abort: `aborted` in every free instance. A decided transaction stays as it is. */
export function aborted(transaction: Transaction, reason: string): Transaction {
  if (stateOf(transaction) !== "pending") return transaction;
  const registersVote = needsRegistersVote(transaction) ? "aborted" : transaction.registersVote;
  return {
    ...withVotes(transaction, "aborted", () => true),
    ...(registersVote && { registersVote }),
    reason,
  };
}

export function isDelivered({ delivery }: Participant): boolean {
  return delivery !== undefined && delivery.message !== "prepare" && !delivery.retry;
}

/** Decided, and everyone has been told. */
export function isFinished(transaction: Transaction): boolean {
  const { registers, isReleased = false, participants } = transaction;
  if (stateOf(transaction) === "pending" || (registers.length > 0 && !isReleased)) return false;
  return participants.every((participant) => !participant.url || isDelivered(participant));
}

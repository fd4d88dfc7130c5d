import { Refusal } from "../errors.ts";
import { nonce, type Task } from "../runtime/task.ts";

/** The promised ten minutes, and one for clocks that disagree. */
const KEY_LIFETIME_MS = 660_000;

/** A client's `Idempotency-Key` and the request that it came with, both hashed. */
export interface Idempotency {
  key: string;
  fingerprint: string;
  /** The time that an ordered key carries. It is a part of the key, and no clock is trusted for it. */
  madeAtMs?: number;
}

/** Whether a key that was used at `atMs` must still be known. */
export function isYoung(atMs: number | undefined, nowMs: number): boolean {
  return atMs !== undefined && nowMs - atMs < KEY_LIFETIME_MS;
}

/** For a value that is written once: it names the request that wrote it, and needs no ledger. */
export function* identify(idempotency?: Idempotency): Task<Idempotency> {
  return { key: idempotency?.key ?? (yield* nonce()), fingerprint: idempotency?.fingerprint ?? "" };
}

/** Whether `request` is the one that was stored, or a repeat of it. */
export function isRepeatOf(stored: Idempotency | undefined, request: Idempotency): boolean {
  if (stored?.key !== request.key) return false;
  if (stored.fingerprint !== request.fingerprint) throw mismatch();
  return true;
}

export function mismatch(): Refusal {
  return new Refusal("idempotency_mismatch", "This Idempotency-Key was used with another request.");
}

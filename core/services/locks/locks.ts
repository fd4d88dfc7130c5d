import type { Group } from "../../cells/cell.ts";
import { submit } from "../../cells/commands/submit.ts";
import type { Idempotency } from "../../cells/idempotency.ts";
import { read } from "../../cells/reader.ts";
import { isRefusal, Refusal } from "../../errors.ts";
import { poll, timeLeftMs } from "../../runtime/poll.ts";
import { now, type Task } from "../../runtime/task.ts";
import { type Bid, type Grant, type Lease, LOCK, type Lock, lockAt, notHeld } from "./lock.ts";

const lockCell = (group: Group, key: string) => ({ group, kind: LOCK, key });

export interface AcquireOptions {
  idempotency?: Idempotency;
  waitMs?: number;
  /** Runs between a wait and the next try, and may refuse it. */
  afterWait?(): Task<unknown>;
}

export function* acquireLock(
  group: Group,
  name: string,
  bid: Bid,
  { idempotency, waitMs = 0, afterWait }: AcquireOptions = {},
): Task<Grant> {
  const startedAtMs = yield* now();
  for (;;) {
    try {
      return yield* submit(lockCell(group, name), { acquire: bid }, idempotency);
    } catch (error) {
      const leftMs = yield* timeLeftMs(startedAtMs, waitMs);
      if (!isRefusal(error, "conflict") || leftMs <= 0) throw error;
      // Waits by reading, which costs far less. The last try is a write again.
      yield* poll(
        leftMs,
        () => readLock(group, name),
        ({ lease }) => !lease,
      );
      if (afterWait) yield* afterWait();
    }
  }
}

export function* renewLock(
  group: Group,
  name: string,
  token: number,
  idempotency?: Idempotency,
): Task<Grant> {
  return orLost(token, yield* submit(lockCell(group, name), { renew: token }, idempotency));
}

export function* releaseLock(
  group: Group,
  name: string,
  token: number,
  idempotency?: Idempotency,
): Task<Grant> {
  return orLost(token, yield* submit(lockCell(group, name), { release: token }, idempotency));
}

/** Waits for a grant with a token above `afterToken`, or else for any holder. */
export function* observeLock(group: Group, name: string, afterToken?: number, waitMs = 0): Task<Lease> {
  const isNews = (lock: Lock) =>
    afterToken === undefined ? lock.lease !== undefined : lock.token > afterToken;
  const { token, lease } = yield* poll(waitMs, () => readLock(group, name), isNews);
  if (!lease) throw new Refusal("not_found", "Nobody holds the lock.", { token });
  return lease;
}

function orLost(token: number, grant: Grant | null): Grant {
  if (!grant) throw notHeld(token, token);
  return grant;
}

function* readLock(group: Group, name: string): Task<Lock> {
  const stored = (yield* read(lockCell(group, name)))?.state;
  return lockAt(yield* now(), stored);
}

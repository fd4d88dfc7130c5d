// The state machine of a lock. When a lease ends rests on clocks. The order of tokens never does.
import { machine } from "../../cells/commands/machine.ts";
import { Refusal } from "../../errors.ts";

export interface Grant {
  owner: string;
  token: number;
  expiresAtMs: number;
}

export interface Lease extends Grant {
  ttlMs: number;
  /** JSON text. */
  value?: string;
}

export type Bid = Pick<Lease, "owner" | "ttlMs" | "value">;

/** The token outlives its lease, so that the next one is higher. */
export interface Lock {
  token: number;
  lease?: Lease;
  /** When the last lease ran out, if its holder was told so. No later lease is dated before that. */
  endedAtMs?: number;
}

export type LockCommand = { acquire: Bid } | { renew: number } | { release: number };

/** The answer is a `Grant`, or `null` if the command found its lease run out, and ended it. */
export const LOCK = machine<Lock, LockCommand>({
  name: "lock",
  apply(stored, command, atMs) {
    const lock = lockAt(atMs, stored);
    // The holder is about to be told that its lease has ended. A renewal with an earlier time must not revive it.
    const held = "acquire" in command ? undefined : "renew" in command ? command.renew : command.release;
    if (stored?.lease && stored.lease.token === held && !lock.lease) {
      return { state: { token: held, endedAtMs: stored.lease.expiresAtMs }, answer: null };
    }
    if ("release" in command) {
      const grant = grantOf(heldWith(command.release, lock));
      return { state: { token: lock.token }, answer: { ...grant, expiresAtMs: atMs } };
    }
    const lease =
      "acquire" in command
        ? granted(lock, command.acquire, Math.max(atMs, stored?.endedAtMs ?? atMs))
        : renewed(heldWith(command.renew, lock), atMs);
    return { state: { token: lease.token, lease }, answer: grantOf(lease) };
  },
});

export function lockAt(nowMs: number, lock: Lock = { token: 0 }): Lock {
  return lock.lease && nowMs < lock.lease.expiresAtMs ? lock : { token: lock.token };
}

function granted({ token, lease }: Lock, bid: Bid, atMs: number): Lease {
  if (lease) throw new Refusal("conflict", `The lock is held by "${lease.owner}".`, { token });
  return { ...bid, token: token + 1, expiresAtMs: atMs + bid.ttlMs };
}

/** A late request, or a slow clock, never shortens a lease. */
function renewed(lease: Lease, atMs: number): Lease {
  return { ...lease, expiresAtMs: Math.max(lease.expiresAtMs, atMs + lease.ttlMs) };
}

function heldWith(token: number, lock: Lock): Lease {
  if (lock.lease?.token === token) return lock.lease;
  throw notHeld(token, lock.token);
}

export function notHeld(token: number, latest: number): Refusal {
  return new Refusal("conflict", `The lock is not held with token ${token}.`, { token: latest });
}

const grantOf = ({ owner, token, expiresAtMs }: Lease): Grant => ({ owner, token, expiresAtMs });

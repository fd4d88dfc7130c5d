import type { AcceptorId, AcceptorRequest } from "../paxos/acceptor.ts";
import { Cache } from "./cache.ts";

const MIN_RESEND_MS = 50;
const MAX_RESEND_MS = 1_000;
const JITTER_MS = 10;

export interface MissedWrite {
  acceptor: AcceptorId;
  partition: string;
}

/** What an instance has seen of the acceptors. It steers timing and repair, never an answer. */
export class Health {
  /** The smoothed time that a quorum takes to answer. */
  roundTripMs = 30;
  readonly #latenciesMs = new Map<AcceptorId, number>();
  /** A copy that fails is no miss if another copy of the same request got through. */
  readonly #reached = new WeakMap<AcceptorRequest, AcceptorId[]>();
  readonly #missed = new Cache<MissedWrite>(256);

  recordQuorum(elapsedMs: number): void {
    this.roundTripMs += (Math.min(elapsedMs, MAX_RESEND_MS) - this.roundTripMs) / 4;
  }

  recordArrival(acceptor: AcceptorId, request: AcceptorRequest): void {
    this.#reached.set(request, [...(this.#reached.get(request) ?? []), acceptor]);
  }

  recordReply(acceptor: AcceptorId, latencyMs: number): void {
    const usualMs = this.#latenciesMs.get(acceptor) ?? latencyMs;
    this.#latenciesMs.set(acceptor, (usualMs + latencyMs) / 2);
  }

  recordFailure(acceptor: AcceptorId, request: AcceptorRequest): void {
    if (this.#reached.get(request)?.includes(acceptor)) return;
    this.#latenciesMs.delete(acceptor);
    // A missed promise foretells a missed accept, so the repair can be asked for beside phase 2.
    if (request.type !== "prepare" && request.type !== "accept" && request.type !== "vote") return;
    const { partition } = request.address;
    this.#missed.set(`${acceptor} ${partition}`, { acceptor, partition });
  }

  resendAfterMs(): number {
    return Math.min(MAX_RESEND_MS, Math.max(MIN_RESEND_MS, 3 * this.roundTripMs));
  }

  /** Whether one round trip to all of them should beat two to the quickest `quorum`. */
  areAllPrompt(acceptors: readonly AcceptorId[], quorum: number): boolean {
    const sorted = this.#quickestFirst(acceptors).map((id) => this.#latencyMs(id));
    return (sorted.at(-1) ?? Infinity) < 2 * (sorted[quorum - 1] ?? 0) + JITTER_MS;
  }

  slowestMinority(acceptors: readonly AcceptorId[]): AcceptorId[] {
    return this.#quickestFirst(acceptors).slice(Math.floor(acceptors.length / 2) + 1);
  }

  takeMissedWrites(): MissedWrite[] {
    return this.#missed.drain();
  }

  #quickestFirst(acceptors: readonly AcceptorId[]): AcceptorId[] {
    return acceptors.toSorted((a, b) => this.#latencyMs(a) - this.#latencyMs(b) || 0);
  }

  #latencyMs(acceptor: AcceptorId): number {
    return this.#latenciesMs.get(acceptor) ?? Infinity;
  }
}

import type { AcceptorId, AcceptorRequest } from "../paxos/acceptor.ts";
import type { Health } from "./health.ts";
import type { Host, Result } from "./host.ts";
import type { Ask, Verdict } from "./task.ts";

const MAX_ERRORS = 4;
const ERROR_PAUSE_MS = 10;
const MIN_GRACE_MS = 10;

/**
 * One round trip: sends a request to several acceptors and ends at the judge's verdict, or with
 * `undefined` if there is none in time. Silence and errors are not rejections, so it resends.
 */
export function exchange(
  ask: Ask,
  host: Host,
  health: Health,
  done: (result: Result<unknown>) => void,
): void {
  const replies = new Map<AcceptorId, never>();
  const errors = new Map<AcceptorId, number>();
  const timers: (() => void)[] = [];
  const spares = ask.isThrifty ? health.slowestMinority(ask.acceptors) : [];
  let verdict: Verdict<unknown> | undefined;
  let firstReplyMs: number | undefined;
  let isOver = false;

  const isAwaited = (id: AcceptorId) => !replies.has(id) && (errors.get(id) ?? 0) < MAX_ERRORS;
  const after = (ms: number, fire: () => void) => timers.push(host.setTimer(ms, fire));

  function finish(result: Result<unknown> = { value: verdict?.result }): void {
    isOver = true;
    for (const cancel of timers) cancel();
    done(result);
  }

  function send(id: AcceptorId): void {
    if (!isAwaited(id)) return;
    sendObserved(host, health, id, ask.request, (result, latencyMs) => {
      if (isOver || replies.has(id)) return;
      try {
        if ("error" in result) onError(id);
        else onReply(id, result.value, latencyMs);
      } catch (error) {
        return finish({ error });
      }
      const isHopeless = (other: AcceptorId) => !isAwaited(other) || (verdict && errors.has(other));
      if (verdict?.isFinal || ask.acceptors.every(isHopeless)) return finish();
      if ("error" in result || replies.size + spares.length === ask.acceptors.length) {
        for (const spare of spares.splice(0)) send(spare);
      }
    });
  }

  function onError(id: AcceptorId): void {
    const count = (errors.get(id) ?? 0) + 1;
    errors.set(id, count);
    after(ERROR_PAUSE_MS * 2 ** (count - 1), () => send(id));
  }

  /** Times are the answered call's own. Counting the wait for a resend would let loss slow the resends. */
  function onReply(id: AcceptorId, reply: unknown, latencyMs: number): void {
    replies.set(id, reply as never);
    firstReplyMs ??= latencyMs;
    const hadFallback = verdict !== undefined;
    verdict = ask.judge(replies) ?? verdict;
    if (!verdict || hadFallback) return;
    health.recordQuorum(latencyMs);
    // Waiting longer than the fallback's own round trip would gain nothing, unless some are yet to be asked.
    const graceMs = Math.max(MIN_GRACE_MS, spares.length > 0 ? health.resendAfterMs() : latencyMs);
    if (!verdict.isFinal) after(graceMs, () => finish());
  }

  function resendAfter(pauseMs: number): void {
    after(pauseMs, () => {
      spares.length = 0;
      for (const id of ask.acceptors) send(id);
      // Total silence may be overload, which resends would feed. A reply shows how long one should take.
      resendAfter(firstReplyMs === undefined ? 1.5 * pauseMs : Math.max(1.25 * pauseMs, firstReplyMs));
    });
  }

  after(ask.timeoutMs, () => finish());
  for (const id of ask.acceptors) if (!spares.includes(id)) send(id);
  resendAfter(health.resendAfterMs());
}

/** Sends one request, and tells `health` how it went even if nobody is waiting by then. */
export function sendObserved(
  host: Host,
  health: Health,
  acceptor: AcceptorId,
  request: AcceptorRequest,
  done: (result: Result<unknown>, latencyMs: number) => void,
): void {
  const sentAtMs = host.now();
  host.send(acceptor, request, (result) => {
    const latencyMs = Math.max(0, host.now() - sentAtMs);
    if ("error" in result) {
      health.recordFailure(acceptor, request);
    } else {
      health.recordArrival(acceptor, request);
      health.recordReply(acceptor, latencyMs);
    }
    done(result, latencyMs);
  });
}

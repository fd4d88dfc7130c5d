import type { Milestone } from "./milestones.ts";

export type AcceptorId = string;
export type Result<T> = { value: T } | { error: unknown };

/** A request to an acceptor, a queue message or a webhook. The layers above say what it holds. */
export interface Message {
  type: string;
  address?: { partition: string };
}

/**
 * The world, as the core sees it. The Lambda driver and the simulator each supply one.
 * A callback runs at most once, and never before the call that was given it has returned.
 */
export interface Host {
  now(): number;
  random(): number;
  nonce(): string;
  note(event: Milestone): void;
  /** Returns the function that cancels the timer. */
  setTimer(ms: number, fire: () => void): () => void;
  /** The error is a `Throttled` if the store turned the request away for lack of capacity. */
  send(acceptor: AcceptorId, request: Message, done: (result: Result<unknown>) => void): void;
  /** Calls `done` whether or not the queue took the message. */
  enqueue(job: Message, delayMs: number, done: () => void): void;
  callWebhook(webhook: Message, done: (result: unknown) => void): void;
}

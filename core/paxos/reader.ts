import { fallback, final, note, type Task } from "../runtime/task.ts";
import type { SlotRequest } from "./acceptor.ts";
import { askQuorum, Setback, withRetries } from "./attempt.ts";
import { addressOf, type Cell } from "./cell.ts";
import { type Learned, learn } from "./learner.ts";
import { settle } from "./proposer.ts";
import {
  acceptorsOf,
  allConfigurations,
  hasReadQuorums,
  type View,
  writtenConfigurations,
} from "./quorum.ts";
import { valueIn } from "./recovery.ts";
import { checkSeal } from "./seal.ts";

/** A linearizable read: one round trip and no write where the acceptors agree, a full round where not. */
export function* read<V>(cell: Cell<V>): Task<V | null> {
  const request = { type: "read", address: addressOf(cell) } as const;
  const value = yield* withRetries(cell.group, function* (view) {
    const first = yield* observe(cell, view, request);
    // Most disagreement is a write in flight, which a round of our own would only outbid.
    return first === undefined ? yield* observe(cell, view, request) : first;
  });
  if (value !== undefined) return value;
  yield* note("read-write-back");
  return (yield* settle(cell)).value;
}

/** Sends a request, and returns the cell's value if the replies prove it. */
export function* observe<V>(cell: Cell<V>, view: View, request: SlotRequest): Task<V | null | undefined> {
  const { context } = cell.group;
  const acceptors = acceptorsOf(allConfigurations(view));
  const learned = yield* askQuorum<SlotRequest, Learned>(context, acceptors, request, (replies) => {
    const learned = learn(view, replies);
    if (learned.status !== "unclear") return final(learned);
    return hasReadQuorums(writtenConfigurations(view), replies) ? fallback(learned) : undefined;
  });
  switch (learned.status) {
    case "chosen":
      return valueIn(cell.kind, learned.prior);
    case "absent":
      yield* checkSeal(context, view, request.address.partition);
      return null;
    case "stale":
      throw new Setback("stale");
    case "unclear":
      return undefined;
  }
}

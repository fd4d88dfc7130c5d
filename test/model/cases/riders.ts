import type { Case } from "../case.ts";
import { get, put } from "../operations.ts";
import { CONTENDED, REGISTER, swap } from "./registers.ts";

const RIVALS = {
  P: { operation: swap("p"), rides: true, attempts: 2 },
  Q: { operation: swap("q"), rides: true },
};
const KEYED = { operation: swap("p", { idempotencyKey: "i" }), rides: true };
/** Its entry is so long that the next write sheds it. */
const LONG_KEYED = put("o", { idempotencyKey: "j", fingerprint: "f".repeat(600) });
const ONE_LOOK = { operation: get(), roundTrips: 1 };
const SAME_ANSWER = { "both get the one answer": ({ P, S }) => P === 2 && S === 2 };
const RIDERS = { ...REGISTER, milestones: ["fast-write", "found-own-write"] };

export const RIDER_CASES: Record<string, Case> = {
  riders: {
    ...RIDERS,
    about: "two compare-and-swaps with riders, and a reader that looks once",
    processes: { ...RIVALS, R: ONE_LOOK },
    sometimes: CONTENDED,
  },
  "riders-clock": {
    ...RIDERS,
    about: "a rider for the next version, whose clock steps back before it retries, and a put",
    processes: {
      P: { operation: swap("p", { ifVersion: 2 }), rides: true, attempts: 2, nowMs: 20, retryMs: 5 },
      Q: { operation: put("q"), attempts: 2 },
    },
    sometimes: {
      "P follows Q": ({ P, Q }) => Q === 2 && P === 3,
      "P comes too early": ({ P, Q }) => P?.refused && Q === 2,
    },
  },
  "riders-same-key": {
    ...RIDERS,
    about: "two riders with one idempotency key, and a put between their ballots",
    processes: { P: KEYED, Q: { operation: put("q") }, S: KEYED },
    sometimes: { ...SAME_ANSWER, "the put goes first": ({ Q, S }) => Q === 2 && S?.refused },
  },
  "riders-same-key-read": {
    ...RIDERS,
    about: "the same with a reader, and one round trip for all but the put",
    processes: {
      P: { ...KEYED, roundTrips: 1 },
      Q: { operation: put("q") },
      R: ONE_LOOK,
      S: { ...KEYED, roundTrips: 1 },
    },
    sometimes: { ...SAME_ANSWER, "the reader sees the rider": ({ R }) => R?.value === "p" },
  },
  "riders-receipt": {
    ...RIDERS,
    about: "a rider whose proposer turns an idempotency key into a receipt, and that key again",
    setup: [{ operation: LONG_KEYED }],
    processes: { P: { operation: swap("p"), rides: true }, S: { operation: LONG_KEYED } },
    sometimes: { "the first answer is given again": ({ P, S }) => P === 2 && S === 1 },
    milestones: ["fast-write-with-facts", "found-receipt"],
  },
  "riders-large": {
    ...RIDERS,
    isLarge: true,
    about: "`riders` with a reader that writes back",
    processes: { ...RIVALS, R: { operation: get() } },
    sometimes: CONTENDED,
    milestones: [...RIDERS.milestones, "read-write-back"],
  },
};

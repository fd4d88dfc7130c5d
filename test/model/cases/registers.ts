import { type Case, quorums } from "../case.ts";
import { UNAVAILABLE } from "../execution.ts";
import { linearizable } from "../linearizable.ts";
import { get, put } from "../operations.ts";

export const REGISTER = {
  quorums: quorums("a1 a2 a3"),
  setup: [{ operation: put("o") }],
  audit: get(),
  always: { linearizable },
};
export const [ONE, TWO] = [quorums("a1"), quorums("a1 a2")];

export const swap = (value, options = {}) => put(value, { ifVersion: 1, ...options });
/** With an ordered idempotency key that is later than any in a setup without one. */
export const KEYED = put("k", { idempotencyKey: "i", madeAtMs: 5 });
/** Its key carries no time, so its receipt is an item of its own. */
export const UNORDERED = put("k", { idempotencyKey: "i" });

export const ONE_LOOK = { operation: get(), roundTrips: 1 };
export const ONE_WINS = {
  "P wins and Q is refused": ({ P, Q }) => P === 2 && Q?.refused,
  "Q wins and P is refused": ({ P, Q }) => Q === 2 && P?.refused,
};
export const EITHER_ORDER = {
  "P goes first": ({ P, Q }) => P === 2 && Q === 3,
  "Q goes first": ({ P, Q }) => P === 3 && Q === 2,
};
export const READER_RACES = {
  "the reader sees the old value": ({ R }) => R?.value === "o",
  "the reader sees a write that is not answered yet": ({ P, R }) => P === undefined && R?.value === "p",
};

const TWO_AND_READER = {
  ...REGISTER,
  processes: {
    P: { operation: swap("p"), roundTrips: 3 },
    Q: { operation: swap("q"), roundTrips: 2 },
    R: ONE_LOOK,
  },
  sometimes: { ...ONE_WINS, ...READER_RACES, "a write gets 503": ({ Q }) => Q === UNAVAILABLE },
  milestones: ["round"],
};

export const REGISTER_CASES: Record<string, Case> = {
  register: { ...TWO_AND_READER, about: "two compare-and-swaps and a reader" },
  "register-read-all": {
    ...TWO_AND_READER,
    about: "the same with R = 3, W = 1",
    quorums: quorums("a1 a2 a3", 3, 1),
  },
  "register-write-all": {
    ...TWO_AND_READER,
    about: "the same with R = 1, W = 3",
    quorums: quorums("a1 a2 a3", 1, 3),
  },
  "register-create": {
    ...REGISTER,
    about: "two creates of one key, of which one may take the other's ballot over",
    setup: [],
    processes: {
      P: { operation: put("p", { ifVersion: 0 }), roundTrips: 3 },
      Q: { operation: put("q", { ifVersion: 0 }), roundTrips: 5 },
    },
    sometimes: {
      "P wins and Q is refused": ({ P, Q }) => P === 1 && Q?.refused,
      "Q wins and P is refused": ({ P, Q }) => Q === 1 && P?.refused,
    },
    milestones: ["takeover"],
  },
  "register-retry": {
    ...REGISTER,
    about: "on two acceptors, a put retries after its clock has stepped back, and another may outbid it",
    quorums: TWO,
    processes: {
      P: { operation: put("p"), attempts: 2, roundTrips: 4, nowMs: 20, retryMs: 5 },
      Q: { operation: put("q"), roundTrips: 3 },
    },
    sometimes: EITHER_ORDER,
    milestones: ["outbid", "found-own-write", "followed"],
  },
  "register-large": {
    ...REGISTER,
    isLarge: true,
    about: "a put that retries and one that may outbid it, on three acceptors",
    processes: {
      P: { operation: put("p"), attempts: 2, roundTrips: 4 },
      Q: { operation: put("q"), roundTrips: 3 },
    },
    sometimes: EITHER_ORDER,
    milestones: ["outbid", "found-own-write", "followed"],
  },
};

import { type Case, quorums } from "../case.ts";
import { put } from "../operations.ts";
import {
  EITHER_ORDER,
  ONE,
  ONE_LOOK,
  ONE_WINS,
  READER_RACES,
  REGISTER,
  swap,
  TWO,
  UNORDERED,
} from "./registers.ts";

const leaves = (operation, nowMs, roundTrips) => ({ operation, sends: "leave", nowMs, roundTrips });

const NO_SHEDDING = { historyCharacters: Infinity };
const COMBINING = { ...REGISTER, milestones: ["combined", "followed"] };

export const COMBINING_CASES: Record<string, Case> = {
  combine: {
    ...COMBINING,
    about: "two puts leave their commands, and a leader serves both",
    processes: { P: leaves(put("p"), 10, 2), Q: leaves(put("q"), 20, 2) },
    sometimes: { "the older command goes first": EITHER_ORDER["P goes first"] },
  },
  "combine-swaps": {
    ...COMBINING,
    about: "the same with compare-and-swaps, so that a follower may be refused",
    processes: { P: leaves(swap("p"), 10, 3), Q: leaves(swap("q"), 20, 2) },
    sometimes: ONE_WINS,
  },
  "combine-takeover": {
    ...COMBINING,
    about: "a follower takes over from a leader that stands still",
    processes: { P: leaves(put("p"), 10, 2), Q: leaves(put("q"), 20, 4) },
    sometimes: {
      "both are answered": EITHER_ORDER["P goes first"],
      "the silent leader's command is served": ({ P, Q }) => P === undefined && Q === 3,
    },
    milestones: [...COMBINING.milestones, "takeover"],
  },
  "combine-refused": {
    ...COMBINING,
    about: "on two acceptors, a refused command is left again after a put has made its condition hold",
    quorums: TWO,
    // It leads, and so serves whatever is left waiting.
    audit: put("a"),
    processes: {
      P: leaves(swap("p", { ifVersion: 3 }), 30, 2),
      Q: leaves(put("q"), 10, 2),
      S: { operation: put("s"), roundTrips: 2, nowMs: 20 },
    },
    sometimes: {
      "the swap comes too early": ({ P, Q, S }) => P?.refused && Q === 2 && S === 3,
      "the swap follows both puts": ({ P }) => P === 4,
    },
  },
  "combine-receipt": {
    ...COMBINING,
    about: "on one acceptor, leaders that shed their history meet a waiting repeat of a key",
    quorums: ONE,
    limits: { historyCharacters: 1 },
    setup: [{ operation: UNORDERED }, { operation: put("o") }],
    processes: { P: leaves(put("p"), 10, 6), Q: leaves(put("q"), 20, 1), S: leaves(UNORDERED, 30, 1) },
    sometimes: {
      "a command is served, and the repeat is not": ({ P, audit }) => P === 3 && audit.value === "q",
    },
    milestones: ["combined", "found-receipt"],
  },
  "combine-shed": {
    ...COMBINING,
    about: "with R = 1, W = 2, a leader that sheds its history finds a key that may not be chosen",
    quorums: quorums("a1 a2", 1, 2),
    limits: { historyCharacters: 1 },
    setup: [{ operation: put("j", { idempotencyKey: "j" }) }, { operation: put("o") }],
    audit: UNORDERED,
    processes: {
      P: { operation: UNORDERED, roundTrips: 3, hears: 1, limits: NO_SHEDDING },
      Q: { operation: put("q"), roundTrips: 2, hears: 1, nowMs: 20 },
      S: { operation: put("s"), roundTrips: 2, nowMs: 30, limits: NO_SHEDDING },
    },
    sometimes: {
      "the key took effect before the put": ({ S, audit }) => audit === 3 && S === 4,
      "the key takes effect after the put": ({ S, audit }) => S === 3 && audit === 4,
    },
    milestones: ["round"],
  },
  "combine-full": {
    ...COMBINING,
    about: "on one acceptor, three puts where one command may wait and a batch holds one",
    quorums: ONE,
    limits: { commandsPerItem: 1, batchCharacters: 1 },
    processes: {
      P: leaves(put("p"), 10, 1),
      Q: { ...leaves(put("q"), 20, 10), tickMs: 1 },
      S: leaves(put("s"), 5, 3),
    },
    sometimes: { "all three take effect": ({ audit }) => audit.version === 4 },
    milestones: ["combined"],
  },
  "combine-large": {
    ...COMBINING,
    isLarge: true,
    about: "`combine-swaps` where both have three round trips, beside a reader",
    processes: { P: leaves(swap("p"), 10, 3), Q: leaves(swap("q"), 20, 3), R: ONE_LOOK },
    sometimes: { ...ONE_WINS, ...READER_RACES },
  },
};

import { type Case, quorums } from "../case.ts";
import { put } from "../operations.ts";
import {
  EITHER_ORDER,
  KEYED,
  ONE,
  ONE_LOOK,
  ONE_WINS,
  READER_RACES,
  REGISTER,
  swap,
  TWO,
} from "./registers.ts";

/** With one round trip, only the fast round can give it an answer. */
export const offers = (operation, nowMs, roundTrips = 1) => ({
  operation,
  sends: "offer",
  nowMs,
  roundTrips,
});

const COMMANDS = { ...REGISTER, milestones: ["fast-command"] };
const COLLISION = {
  ...COMMANDS,
  processes: { P: offers(swap("p"), 10, 3), Q: offers(swap("q"), 20) },
  sometimes: ONE_WINS,
  milestones: ["fast-command", "combined"],
};

export const COMMAND_CASES: Record<string, Case> = {
  offers: { ...COLLISION, about: "two offered compare-and-swaps collide, and one goes on to lead" },
  "offers-read-all": {
    ...COLLISION,
    about: "the same with R = 3, W = 1",
    quorums: quorums("a1 a2 a3", 3, 1),
  },
  "offers-write-all": {
    ...COLLISION,
    about: "the same with R = 1, W = 3",
    quorums: quorums("a1 a2 a3", 1, 3),
    milestones: ["fast-command", "round"],
  },
  "offers-both-lead": {
    ...COMMANDS,
    about: "two offered puts collide on two acceptors, and either may lead or follow",
    quorums: TWO,
    processes: { P: offers(put("p"), 10, 3), Q: offers(put("q"), 20, 3) },
    sometimes: EITHER_ORDER,
    milestones: ["fast-command", "combined", "followed"],
  },
  "offers-reader": {
    ...COMMANDS,
    about: "an offer, a leader and a reader",
    processes: { P: offers(put("p"), 20), Q: { operation: put("q"), roundTrips: 2 }, R: ONE_LOOK },
    sometimes: { ...EITHER_ORDER, ...READER_RACES },
    milestones: ["fast-command", "combined"],
  },
  "offers-create": {
    ...COMMANDS,
    about: "two offers open a new key on two acceptors, beside a reader",
    quorums: TWO,
    setup: [],
    processes: {
      P: offers(put("p"), 10, 2),
      Q: offers(put("q"), 20, 2),
      R: { ...ONE_LOOK, roundTrips: 2 },
    },
    sometimes: {
      "both are fast": ({ P, Q }) => P === 1 && Q === 2,
      "the reader finds nothing": ({ R }) => R?.version === 0,
      "the reader sees a write that is not answered yet": ({ P, R }) => P === undefined && R?.value === "p",
    },
    milestones: ["fast-command", "checkpoint"],
  },
  "offers-create-leader": {
    ...COMMANDS,
    about: "an offer and a leader create one key",
    setup: [],
    processes: { P: offers(put("p"), 20, 2), Q: { operation: put("q"), roundTrips: 3 } },
    sometimes: {
      "the offer goes first": ({ P, Q }) => P === 1 && Q === 2,
      "the leader goes first": ({ P, Q }) => P === 2 && Q === 1,
    },
    milestones: ["fast-command", "checkpoint", "combined"],
  },
  "offers-same-key": {
    ...COMMANDS,
    about: "two requests offer one idempotency key",
    processes: { P: offers(KEYED, 10), S: offers(KEYED, 20, 3) },
    sometimes: { "both get the one answer": ({ P, S }) => P === 2 && S === 2 },
    milestones: ["fast-command", "followed", "found-own-write"],
  },
  "offers-refused": {
    ...COMMANDS,
    about: "an offer is refused, and a copy lands after a put has made its condition hold",
    processes: { P: offers(swap("p", { ifVersion: 2 }), 20), Q: { operation: put("q"), roundTrips: 2 } },
    sometimes: {
      "the offer comes too early": ({ P, Q }) => P?.refused && Q === 2,
      "the offer follows the put": ({ P, Q }) => Q === 2 && P === 3,
    },
  },
  "offers-floor": {
    ...COMMANDS,
    about: "a swap from below the floor builds on an offer that may not be chosen, and retries",
    setup: [...REGISTER.setup, { operation: swap("x", { ifVersion: 9 }), by: "A" }],
    processes: {
      P: offers(put("p"), 20),
      Q: { operation: swap("q", { ifVersion: 2 }), nowMs: 2, attempts: 2, roundTrips: 3 },
    },
    sometimes: {
      "the swap comes too early": ({ Q }) => Q?.refused,
      "the swap follows the put": ({ P, Q }) => P === 2 && Q === 3,
    },
    milestones: ["fast-command", "followed"],
  },
  "offers-retry": {
    ...COMMANDS,
    about: "on one acceptor, a refusal's floor passes an offer that is on its way, and both retry",
    quorums: ONE,
    processes: {
      P: { ...offers(swap("p", { ifVersion: 2 }), 20, 5), attempts: 2 },
      Q: { ...offers(put("q"), 10, 5), attempts: 2 },
    },
    sometimes: {
      "the put is stamped anew after the refusal": ({ P, Q }) => P?.refused && Q === 2,
      "the swap follows the put": ({ P, Q }) => Q === 2 && P === 3,
    },
    milestones: ["fast-command", "combined", "followed", "takeover"],
  },
  "offers-large": {
    ...COLLISION,
    isLarge: true,
    about: "`offers` where both go on after the collision",
    processes: { ...COLLISION.processes, Q: offers(swap("q"), 20, 2) },
    milestones: [...COLLISION.milestones, "followed"],
  },
};

import { type Case, quorums } from "../case.ts";
import { linearizable } from "../linearizable.ts";
import { getChosen, propose } from "../operations.ts";

const COLLISION = {
  audit: getChosen,
  processes: { P: { operation: propose("p") }, Q: { operation: propose("q") } },
  always: { linearizable },
  sometimes: {
    "both learn P's value": ({ P, Q }) => P === "p" && Q === "p",
    "both learn Q's value": ({ P, Q }) => P === "q" && Q === "q",
  },
  milestones: ["fast-decision", "decision-recovery"],
};

export const DECISION_CASES: Record<string, Case> = {
  fast: {
    ...COLLISION,
    about: "two proposers collide in the fast round; 3 of 3 is a fast quorum",
    quorums: quorums("a1 a2 a3"),
  },
  "fast-reader": {
    ...COLLISION,
    about: "the same beside a reader, where only one proposer recovers",
    quorums: quorums("a1 a2 a3"),
    processes: {
      ...COLLISION.processes,
      Q: { operation: propose("q"), roundTrips: 1 },
      R: { operation: getChosen, roundTrips: 2, hears: 2 },
    },
    sometimes: {
      "the silent proposer's value is read": ({ P, R }) => P === "q" && R === "q",
      "the reader finds nothing": ({ R }) => R?.refused,
    },
  },
  "fast-five": {
    ...COLLISION,
    isLarge: true,
    about: "two proposers collide on five acceptors; 4 of 5 is a fast quorum",
    quorums: quorums("a1 a2 a3 a4 a5"),
  },
  "fast-read-all": {
    ...COLLISION,
    about: "two proposers collide with R = 3, W = 1; 2 of 3 is a fast quorum",
    quorums: quorums("a1 a2 a3", 3, 1),
  },
  "fast-large": {
    ...COLLISION,
    isLarge: true,
    about: "`fast` with a reader that looks once",
    quorums: quorums("a1 a2 a3"),
    processes: { ...COLLISION.processes, R: { operation: getChosen, roundTrips: 1 } },
  },
};

import type { Case } from "../case.ts";
import { get, put } from "../operations.ts";
import { READER_RACES, REGISTER } from "./registers.ts";

const WRITER = { operation: put("p"), roundTrips: 2 };

export const READER_CASES: Record<string, Case> = {
  "read-resend": {
    ...REGISTER,
    about: "a reader resends a put's accept",
    processes: { P: WRITER, R: { operation: get(), roundTrips: 5 } },
    sometimes: READER_RACES,
    milestones: ["read-resend"],
  },
  "read-write-back": {
    ...REGISTER,
    about: "a reader writes back beside an offer that goes on to lead",
    processes: {
      P: { operation: put("p"), sends: "offer", roundTrips: 3 },
      R: { operation: get(), roundTrips: 4, hears: 2 },
    },
    sometimes: READER_RACES,
    milestones: ["fast-command", "read-write-back"],
  },
  "read-resend-rival": {
    ...REGISTER,
    about: "a reader resends an accept that a rival has outbid",
    processes: {
      P: { ...WRITER, hears: 2 },
      Q: { operation: put("q"), roundTrips: 3, hears: 2 },
      R: { operation: get(), roundTrips: 3, hears: 2 },
    },
    sometimes: { ...READER_RACES, "the first put is lost": ({ Q }) => Q === 2 },
    milestones: ["read-resend", "outbid"],
  },
  "read-remembered": {
    ...REGISTER,
    about: "a reader that has seen a command chosen hears two acceptors, beside an offer and a leader",
    setup: [...REGISTER.setup, { operation: put("f"), sends: "offer" }, { operation: get(), by: "R" }],
    processes: {
      P: { operation: put("p"), sends: "offer", roundTrips: 1, nowMs: 20 },
      Q: { operation: put("q"), roundTrips: 2 },
      R: { operation: get(), roundTrips: 1, hears: 2 },
    },
    sometimes: {
      "two acceptors show that nothing followed the command": ({ R }) => R?.value === "f",
      "the offer follows the leader": ({ P, Q }) => Q === 3 && P === 4,
    },
    milestones: ["fast-command"],
  },
};

import type { Case } from "../case.ts";
import { appendLong, put, readLog } from "../operations.ts";
import { offers } from "./commands.ts";
import { EITHER_ORDER, KEYED, ONE, ONE_LOOK, READER_RACES, REGISTER, TWO } from "./registers.ts";

const CHECKPOINTS = {
  ...REGISTER,
  limits: { maxCommandsPerCheckpoint: 1 },
  milestones: ["fast-command", "checkpoint"],
};
/** Its second round trip stores the receipts. */
const FOLDER = offers(put("p"), 10, 2);

export const CHECKPOINT_CASES: Record<string, Case> = {
  checkpoint: {
    ...CHECKPOINTS,
    about: "a checkpoint, a later offer and a reader",
    processes: {
      P: FOLDER,
      Q: { ...offers(put("q"), 20), limits: { maxCommandsPerCheckpoint: 8 } },
      R: ONE_LOOK,
    },
    sometimes: { ...READER_RACES, "both are fast": ({ P, Q }) => P === 2 && Q === 3 },
  },
  "checkpoint-twice": {
    ...CHECKPOINTS,
    about: "two checkpoints overtake each other on two acceptors",
    quorums: TWO,
    processes: { P: FOLDER, Q: offers(put("q"), 20, 2) },
    sometimes: { "both are fast": ({ P, Q }) => P === 2 && Q === 3 },
  },
  "checkpoint-leader": {
    ...CHECKPOINTS,
    about: "a checkpoint and a leader",
    processes: { P: { ...FOLDER, nowMs: 20 }, Q: { operation: put("q"), roundTrips: 2, nowMs: 15 } },
    sometimes: {
      "the leader goes first": EITHER_ORDER["Q goes first"],
      "the offer goes first": ({ P, audit }) => P === 2 && audit.value === "q",
    },
  },
  "checkpoint-receipt": {
    ...CHECKPOINTS,
    about: "a checkpoint puts an idempotency key on a page of receipts, and the audit repeats that key",
    setup: [{ operation: KEYED }],
    audit: KEYED,
    processes: { P: FOLDER },
    sometimes: { "the first answer is given again": ({ P, audit }) => P === 2 && audit === 1 },
  },
  "checkpoint-repeat": {
    ...CHECKPOINTS,
    about: "on one acceptor, a key is offered again while a checkpoint puts it on a page of receipts",
    quorums: ONE,
    setup: [{ operation: KEYED }],
    processes: { P: FOLDER, S: offers(KEYED, 20, 6) },
    sometimes: { "the first answer is given again": ({ P, S }) => P === 2 && S === 1 },
    milestones: [...CHECKPOINTS.milestones, "found-receipt"],
  },
  "checkpoint-log": {
    ...CHECKPOINTS,
    about: "a checkpoint and a leader both move a log's entries into pages, on two acceptors",
    quorums: TWO,
    setup: [{ operation: appendLong("m") }],
    audit: readLog,
    processes: {
      P: offers(appendLong("p"), 10, 3),
      Q: { operation: appendLong("q"), roundTrips: 4, nowMs: 20 },
    },
    sometimes: { "all three entries are read": ({ P, Q, audit }) => P === 2 && Q === 3 && audit === "mpq" },
  },
};

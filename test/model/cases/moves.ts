import { type Case, quorums } from "../case.ts";
import { linearizable } from "../linearizable.ts";
import {
  appendLong,
  beginMove,
  get,
  getChosen,
  inTurn,
  KEY,
  NEXT_KEY,
  propose,
  put,
  readLog,
  resume,
  stall,
  transfer,
} from "../operations.ts";

const [A, B, C] = [quorums("a1"), quorums("b1"), quorums("c1")];
const [THREE, SHIFTED] = [quorums("a1 a2 a3"), quorums("a2 a3 a4")];
const WRITTEN = [{ operation: put("o") }];
const MOVE = { quorums: A, audit: get(), always: { linearizable }, milestones: ["stale"] };
const WRITER = { operation: put("p") };
const RETRIES = { ...WRITER, attempts: 2 };
/** Its entry is so long that the next write sheds it. */
const KEYED = put("o", { idempotencyKey: "i", fingerprint: "f".repeat(1_000) });
/** It has one round trip, so only its rider can make it succeed. */
const RIDER = { operation: put("p", { ifVersion: 1 }), rides: true, roundTrips: 1 };
const COLD_RIDER = { operation: put("q", { ifVersion: 1 }), rides: true, isCold: true };

const move = (mode, target) => ({ operation: inTurn(beginMove(mode, target), transfer) });
const isIn = (record, epoch) => record.current.epoch === epoch && record.moves.at(-1).state === "complete";
const WRITE_MOVES = { "the write is moved": ({ P }, record) => isIn(record, 2) && P === 2 };

function casesOf(mode) {
  const shift = {
    ...MOVE,
    about: "a1, a2, a3 move to a2, a3, a4, past a stale writer",
    quorums: THREE,
    setup: WRITTEN,
    processes: { M: move(mode, SHIFTED), P: WRITER },
    sometimes: {
      ...WRITE_MOVES,
      "the old value is moved": ({ audit }, record) => isIn(record, 2) && audit.value === "o",
    },
  };
  return {
    [mode]: shift,
    [`${mode}-create`]: {
      ...MOVE,
      about: "three acceptors move to a fourth, past a stale creator",
      quorums: THREE,
      processes: { M: move(mode, B), P: WRITER },
      sometimes: { "the new key is moved": ({ P }, record) => isIn(record, 2) && P === 1 },
    },
    [`${mode}-rivals`]: {
      ...MOVE,
      about: "one acceptor moves, past a stale creator that retries and one that asks the master",
      processes: { M: move(mode, B), P: RETRIES, Q: { operation: put("q"), isCold: true } },
      sometimes: { "both succeed": ({ P, Q }, record) => isIn(record, 2) && P === 2 && Q === 1 },
    },
    [`${mode}-superseded`]: {
      ...MOVE,
      about: "a second move overtakes the first, past a writer that knows only the first",
      setup: [...WRITTEN, { operation: beginMove(mode, B) }],
      processes: { M: { operation: transfer }, N: move(mode, C), P: WRITER },
      sometimes: {
        "the first move is superseded": ({ P }, record) =>
          isIn(record, 3) && record.moves[0].state === "superseded" && P === 2,
        "both moves complete": (_, record) => isIn(record, 3) && record.moves[0].state === "complete",
      },
    },
    [`${mode}-rider`]: {
      ...shift,
      about: "a1, a2, a3 move to a2, a3, a4, past a stale rider",
      processes: { ...shift.processes, P: RIDER },
      sometimes: {
        ...WRITE_MOVES,
        "a rider that has no answer is moved": ({ P, audit }, record) =>
          isIn(record, 2) && P === undefined && audit.value === "p",
      },
      milestones: ["fast-write", "stale"],
    },
    [`${mode}-riders`]: {
      ...MOVE,
      about: "one acceptor moves, past a stale rider and one that asks the master",
      setup: WRITTEN,
      processes: { M: move(mode, B), P: RIDER, Q: COLD_RIDER },
      sometimes: {
        "the stale rider wins": ({ P, Q }, record) => isIn(record, 2) && P === 2 && Q?.refused,
        "the other wins": ({ Q }, record) => isIn(record, 2) && Q === 2,
      },
      milestones: ["fast-write", "stale"],
    },
    [`${mode}-decision`]: {
      ...MOVE,
      about: "fast rounds on both sides of a move",
      audit: getChosen,
      processes: {
        M: move(mode, B),
        P: { operation: propose("p") },
        Q: { operation: propose("q"), isCold: true },
      },
      sometimes: {
        "the stale proposer's value is moved": ({ P, Q }, record) =>
          isIn(record, 2) && P === "p" && Q === "p",
        "the other's is chosen": ({ Q }, record) => isIn(record, 2) && Q === "q",
      },
      milestones: ["fast-decision", "decision-recovery", "stale"],
    },
    [`${mode}-log`]: {
      ...MOVE,
      about: "a stale writer turns a log's entry into a fact during a move",
      audit: readLog,
      setup: [{ operation: appendLong("m") }, { operation: appendLong("n") }],
      processes: { M: move(mode, B), P: { operation: appendLong("p"), attempts: 2 } },
      sometimes: { "all three entries are moved": ({ audit }, record) => isIn(record, 2) && audit === "mnp" },
    },
    [`${mode}-receipt`]: {
      ...MOVE,
      about: "a stale writer turns an idempotency key into a receipt during a move, and the key comes again",
      setup: [{ operation: KEYED }],
      processes: { M: move(mode, B), P: WRITER, S: { operation: KEYED, isCold: true } },
      sometimes: {
        "the first answer is given again": ({ P, S }, record) => isIn(record, 2) && P === 2 && S === 1,
      },
      milestones: ["stale", "found-receipt"],
    },
    [`${mode}-large`]: {
      ...shift,
      isLarge: true,
      about: `\`${mode}\` where the writer retries in the new era`,
      processes: { ...shift.processes, P: RETRIES },
    },
  };
}

export const MOVE_CASES: Record<string, Case> = {
  ...casesOf("live"),
  "live-pages": {
    ...MOVE,
    about: "a transfer of two pages, past a stale writer of the second key",
    audit: get(NEXT_KEY),
    setup: [KEY, NEXT_KEY].map((key) => ({ operation: put("o", { key }) })),
    processes: { M: move("live", B), P: { operation: put("p", { key: NEXT_KEY }), attempts: 2 } },
    sometimes: WRITE_MOVES,
  },
  ...casesOf("staged"),
  "staged-stall": {
    ...MOVE,
    about: "a writer stalls a staged move, which is then resumed",
    setup: [...WRITTEN, { operation: beginMove("staged", B) }],
    processes: { M: { operation: inTurn(transfer, resume, transfer) }, P: RETRIES },
    sometimes: {
      "the write succeeds while the move is stalled": ({ P }, record) => P === 2 && record.stalled,
      "the resumed move completes": ({ P }, record) =>
        P === 2 && isIn(record, 2) && record.current.sinceEra === 4,
    },
    milestones: ["mirror-abandoned"],
  },
  "staged-stall-rider": {
    ...MOVE,
    about: "a rider while a move is stalled, and a write that may have reached only the mirror",
    setup: [...WRITTEN, { operation: beginMove("staged", B) }],
    processes: { M: { operation: inTurn(stall, resume, transfer) }, P: WRITER, Q: COLD_RIDER },
    sometimes: {
      "the swap succeeds while the move is stalled": ({ Q }, record) => Q === 2 && record.stalled,
      "the swap is moved": ({ Q }, record) => Q === 2 && isIn(record, 2),
    },
  },
};

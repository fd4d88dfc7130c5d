// Each bug must be found by random seeds. The tags only spare the runs that cannot reach it.
const seeds = (...tags) => [
  "test/simulator/main.ts",
  "--runs",
  "200000",
  ...tags.flatMap((tag) => ["--only", tag]),
];
const edit = (file, find, replace) => ({ file: `core/${file}`, find, replace });

const WRONG_ANSWER = /^(linearizability|refusal|idempotency):/;
/** When it is the root that moves, what gets lost is a group's record. */
const LOST_STATE = /^(linearizability|idempotency|move):|^(liveness|exception):.*There is no group/;
const WRONG_OUTCOME = /^transaction:/;

const PAXOS_BUGS = [
  {
    name: "a write quorum one too small",
    edits: [edit("paxos/quorum.ts", ">= quorums.writeQuorum", ">= Math.max(1, quorums.writeQuorum - 1)")],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "accept ignores the promise",
    edits: [
      edit(
        "paxos/acceptor.ts",
        "if (proposal.ballot < slot.promised)",
        "if (proposal.ballot <= slot.accepted?.ballot)",
      ),
    ],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "phase 1 adopts the first prior value, not the highest",
    edits: [
      edit(
        "paxos/recovery.ts",
        "highestAccepted(replies.values());",
        "[...replies.values()].find((slot) => slot.accepted)?.accepted;",
      ),
    ],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a cached ballot is used again after a timeout",
    edits: [edit("paxos/warm.ts", "warmBallots.take(", "warmBallots.get(")],
    command: seeds("swaps", "still"),
    caughtAs: /^one value per ballot:/,
  },
  {
    name: "a read returns the highest value without writing it back",
    edits: [
      edit("paxos/reader.ts", "import { valueIn }", "import { recover, valueIn }"),
      edit(
        "paxos/reader.ts",
        "fallback(learned)",
        'fallback({ status: "chosen", prior: recover(view, replies) })',
      ),
    ],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a failed compare is answered from the cache",
    edits: [
      edit(
        "paxos/proposer.ts",
        "if (step.value !== ground.value) isInDoubt = true;",
        "if (warm && step.answer instanceof Refusal) return step.answer; if (step.value !== ground.value) isInDoubt = true;",
      ),
    ],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a lost reply is taken as a rejection",
    edits: [edit("paxos/proposer.ts", "if (step.value !== ground.value) isInDoubt = true;", "")],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a retry is applied twice",
    edits: [edit("paxos/once.ts", "answersByAttempt.has(attempt)", "false")],
    command: seeds("registers", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a repeated key is not looked for among the receipts",
    edits: [edit("paxos/once.ts", "!entry && mayBeReceipted", "false")],
    command: seeds("hot-key", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "a rider counts as chosen on a write quorum",
    edits: [edit("paxos/learner.ts", "=== view.current.acceptors.length", ">= view.current.writeQuorum")],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
  {
    name: "an acceptor drops its riders at the next promise",
    edits: [
      edit(
        "paxos/acceptor.ts",
        "return { ...slot, promised: ballot };",
        "return { ...slot, riders: undefined, promised: ballot };",
      ),
    ],
    command: seeds("swaps", "still"),
    caughtAs: WRONG_ANSWER,
  },
];

const COMMIT_BUGS = [
  {
    name: "aborted is sent in ballot 0",
    edits: [
      edit("transactions/voting.ts", 'if (vote === "aborted") return', "if (false) return"),
      edit(
        "transactions/voting.ts",
        "(transactionCell(group, id), voter)",
        '(transactionCell(group, id), vote === "aborted" ? "!" + voter : voter)',
      ),
      edit("paxos/acceptor.ts", "!voters.includes(voter)", '!voters.includes(voter.replace("!", ""))'),
      edit(
        "paxos/acceptor.ts",
        "votes.includes(voter)",
        'votes.some((cast) => cast.replace("!", "") === voter.replace("!", ""))',
      ),
      edit(
        "transactions/transaction.ts",
        '=> withVotes(transaction, "prepared",',
        '=> withVotes(withVotes(transaction, "aborted", ({ id }) => voters.includes("!" + id)), "prepared",',
      ),
    ],
    command: seeds("transactions", "still"),
    caughtAs: WRONG_OUTCOME,
  },
  {
    name: "a leader aborts without phase 1",
    edits: [
      edit(
        "transactions/voting.ts",
        "import { propose }",
        'import { ballotOf } from "../paxos/ballot.ts"; import { keepWarmBallot } from "../paxos/warm.ts"; import { propose }',
      ),
      edit(
        "transactions/voting.ts",
        "abortTransaction(group: Group, id: string): Task<Transaction> {",
        `abortTransaction(group, id) {
          const value = yield* read(transactionCell(group, id));
          const atMs = yield* now();
          const ballot = ballotOf((yield* group.view()).era, atMs, yield { type: "nonce" });
          if (value) keepWarmBallot(group.context.memory, addressOf(transactionCell(group, id)), { ballot, value, atMs });`,
      ),
    ],
    command: seeds("transactions", "still"),
    caughtAs: WRONG_OUTCOME,
  },
  {
    name: "work is stored without a marker",
    edits: [edit("paxos/ground.ts", "dueAtMs !== undefined && !isMarked", "false")],
    command: seeds("transactions", "still"),
    caughtAs: /^liveness: a transaction is unfinished/,
  },
  {
    name: "a rider overwrites an intent",
    edits: [edit("registers/register.ts", "register.intent || unmet(", "unmet(")],
    command: seeds("bank", "still"),
    caughtAs: /^(bank|linearizability):/,
  },
  {
    name: "an intent that a slow leader stores again is applied again",
    edits: [edit("registers/intents.ts", "&& transaction.heldVersions?.[index] === register.version", "")],
    command: seeds("bank", "still"),
    caughtAs: /^(bank|linearizability):/,
  },
];

const MOVE_BUGS = [
  {
    name: "a new key is written with no seal check",
    edits: [edit("paxos/ground.ts", "if (!ground.isAnchored) tasks.push(", "if (false) tasks.push(")],
    command: seeds("registers", "moves"),
    caughtAs: LOST_STATE,
  },
  {
    name: "a live move skips an earlier epoch",
    edits: [edit("groups/record.ts", "[...record.earlier, record.current]", "[record.current]")],
    command: seeds("registers", "live"),
    caughtAs: LOST_STATE,
  },
  {
    name: "a move is complete before its transfer ends",
    edits: [edit("work/transfer.ts", "shards.every(", "shards.some(")],
    command: seeds("registers", "moves"),
    caughtAs: LOST_STATE,
  },
  {
    name: "a move is activated over a changed predecessor",
    edits: [edit("groups/record.ts", "record.era !== era || isSettled(record)", "isSettled(record)")],
    command: seeds("registers", "staged"),
    caughtAs: LOST_STATE,
  },
];

export const SIMULATOR_BUGS = [...PAXOS_BUGS, ...COMMIT_BUGS, ...MOVE_BUGS];

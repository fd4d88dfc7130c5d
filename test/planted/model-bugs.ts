const NOT_LINEARIZABLE = /^VIOLATED in \S+: linearizable/;
const VOTE_LOST = /^VIOLATED in \S+: (one outcome|a vote that was reported stands)/;

/** One edit in `core/`, and the case of the model checker that must find it. */
function bug(name, modelCase, [file, find, replace], caughtAs = NOT_LINEARIZABLE) {
  return {
    name,
    edits: [{ file: `core/${file}`, find, replace }],
    command: ["test/model/main.ts", modelCase],
    caughtAs,
  };
}

export const MODEL_BUGS = [
  bug("a write quorum one too small", "register-create", [
    "paxos/quorum.ts",
    "countIn(quorums, heard) >= quorums.writeQuorum",
    "countIn(quorums, heard) >= quorums.writeQuorum - 1",
  ]),
  bug("accept ignores the promise", "register-create", [
    "paxos/acceptor.ts",
    "if (proposal.ballot < slot.promised) return slot;",
    "if (slot.accepted && proposal.ballot <= slot.accepted.ballot) return slot;",
  ]),
  bug("phase 1 adopts the lowest ballot", "register-create", [
    "paxos/recovery.ts",
    "accepted.ballot > highest.ballot",
    "accepted.ballot < highest.ballot",
  ]),
  bug("a reader trusts a write quorum that is no read quorum", "register-read-all", [
    "paxos/learner.ts",
    "hasWriteQuorums(view, holders) && hasReadQuorums(writtenConfigurations(view), holders)",
    "hasWriteQuorums(view, holders)",
  ]),
  bug(
    "a warm ballot is used twice",
    "register-retry",
    ["paxos/proposer.ts", "isFirst ? takeWarmBallot(", "true ? options.reused ??= takeWarmBallot("],
    /^VIOLATED in \S+: one value per classic ballot/,
  ),

  bug("a rider is taken as chosen by a majority", "riders", [
    "paxos/learner.ts",
    "=== view.current.acceptors.length",
    ">= view.current.writeQuorum",
  ]),
  bug("a retry's ballot may be below its own rider's", "riders-clock", [
    "paxos/proposer.ts",
    "highestBallot([rival, lastBallot])",
    "rival",
  ]),
  bug("two requests can send the same rider", "riders-same-key-read", [
    "paxos/once.ts",
    "command, yield* nonce()",
    'command, ""',
  ]),
  bug("a rider's proposer tidies before its receipts are stored", "riders-receipt", [
    "paxos/proposer.ts",
    "yield* all(stores);",
    "",
  ]),
  bug("a receipted key's tag is not looked for", "riders-receipt", [
    "paxos/ledger.ts",
    "hasTag(tags, key) ||",
    "",
  ]),
  bug("a rider is taken as chosen on a value of an earlier era", "staged-stall-rider", [
    "paxos/learner.ts",
    "eraOf(ballot) === view.era &&",
    "",
  ]),

  bug(
    "the voters' ballot is kept as a warm ballot",
    "commit",
    ["paxos/proposer.ts", "&& !options.isPassing", "|| !options.isPassing"],
    VOTE_LOST,
  ),
  bug(
    "a promise does not close ballot 0",
    "commit-two-minds",
    ["paxos/acceptor.ts", "|| slot.promised !== nextStep(accepted.ballot)", ""],
    VOTE_LOST,
  ),
  bug(
    "a vote that got 404 counts after the create",
    "commit-early-vote",
    ["transactions/transactions.ts", "isClassicOnly: true", "isClassicOnly: false"],
    /^VIOLATED in \S+: a vote comes from a request that was not refused/,
  ),

  bug("an intent that is stored again is applied again", "commit-register", [
    "registers/intents.ts",
    "&& transaction.heldVersions?.[index] === register.version",
    "",
  ]),

  bug("no seal check before a create", "live-create", [
    "paxos/ground.ts",
    "if (!ground.isAnchored) tasks.push(checkSeal(context, view, addressOf(cell).partition));",
    "",
  ]),
  bug("no seal check before a key is reported missing", "staged-rivals", [
    "paxos/reader.ts",
    "yield* checkSeal(context, view, request.address.partition);",
    "",
  ]),
  bug("no seal check after a fast round", "staged-decision", [
    "primitives/decisions.ts",
    "yield* checkSeal(group.context, view, address.partition);",
    "",
  ]),
  bug("the transfer leaves a bare promise behind", "staged-create", [
    "work/transfer.ts",
    'learn(view, replies).status !== "chosen"',
    'learn(view, replies).status === "unclear"',
  ]),
  bug("a skipped earlier epoch", "live-superseded", [
    "groups/record.ts",
    "earlier: [...record.earlier, record.current]",
    "earlier: [record.current]",
  ]),
  bug("completion before the transfer's last page", "live-pages", [
    "work/transfer.ts",
    "stage: next === undefined ? nextStage : stage,",
    'stage: "done",',
  ]),
  bug(
    "completion before the facts are moved",
    "staged-log",
    ["work/transfer.ts", 'stage === CELLS ? FACTS : "done"', '"done"'],
    /^VIOLATED in \S+: no operation crashes/,
  ),
  bug("activation over a changed predecessor", "staged-superseded", [
    "groups/record.ts",
    "record.era !== era || isSettled(record)",
    "isSettled(record)",
  ]),
  bug("a resumed move trusts what it copied before the stall", "staged-stall", [
    "groups/record.ts",
    "{ ...record.stalled, sinceEra: era + 1 }",
    "record.stalled",
  ]),

  bug("majorities as fast quorums", "fast", [
    "paxos/quorum.ts",
    "Math.floor((2 * acceptors.length - readQuorum) / 2) + 1",
    "Math.floor(acceptors.length / 2) + 1",
  ]),
  bug("recovery picks any value", "fast-read-all", [
    "paxos/recovery.ts",
    "recoverCollision(view, replies, accepted) };",
    "accepted };",
  ]),
];

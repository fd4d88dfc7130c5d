// One decision among rival proposers, on the shipped core in the simulator.

import { checkDecisions } from "../checkers/decisions.ts";
import { isSuccess } from "../checkers/history.ts";
import { Story } from "../simulator/story.ts";
import { acceptorNames } from "../simulator/world.ts";

/** A proposer that is told 504 asks again, as a client would, up to this often. */
const MAX_REQUESTS = 20;
const LATENCY_MS = { least: 5, spread: 5 };
const PHASES = ["prepare", "accept"];

/**
 * `loss` is the share of replies lost and `delayMs` the most that an acceptor dawdles. With `phase` they touch
 * only that type of request, and without it every one, reads of the seal and of the group's record included.
 */
function trial(seed, conditions) {
  const { proposers = 3, acceptors = 5, staggerMs = 0 } = conditions;
  const names = acceptorNames(acceptors);
  const story = new Story({ seed, group: { acceptors: names }, rootAcceptors: names });
  const { world, decisions } = story;
  const instances = Array.from({ length: proposers }, (_, index) => story.instance(`proposer${index}`));
  world.drain();
  const sent = impose(world, conditions);

  const answers = [];
  function* propose(instance, index) {
    yield* world.sleep(index * staggerMs);
    const startedAtMs = world.clock.nowMs;
    for (let requests = 1; requests <= MAX_REQUESTS; requests++) {
      const call = yield* decisions.call({ type: "decide", id: "d", value: index }, instance);
      if (isSuccess(call)) return void answers.push({ requests, ms: call.end - startedAtMs });
    }
  }
  world.play(world.together(instances.map(propose)));

  const [violation] = checkDecisions(decisions.history);
  if (violation) throw new Error(`Seed ${seed} under ${JSON.stringify(conditions)}: ${violation}`);
  return {
    isDecided: answers.length === proposers,
    firstRequestShare: answers.filter(({ requests }) => requests === 1).length / proposers,
    rounds: sent.ballots.size / proposers,
    messages: sent.messages / proposers,
    timesMs: answers.map(({ ms }) => ms),
  };
}

/** Sets the network's faults, and returns the running count of what the proposers send. */
function impose({ network, random }, { loss = 0, delayMs = 0, phase, isRejectionSilent = false, down = [] }) {
  const sent = { messages: 0, ballots: new Set() };
  const isTouched = ({ type }) => phase === undefined || type === phase;
  const ballotOf = (request) => request.ballot ?? request.proposal.ballot;

  network.fateOf = ({ from, to, request }) => {
    sent.messages++;
    if (PHASES.includes(request.type)) sent.ballots.add(`${from.name} ${ballotOf(request)}`);
    return down.includes(to) ? "lose" : "deliver";
  };
  network.latencyMs = ({ request }, way) => {
    const dawdleMs = way === "there" && isTouched(request) ? delayMs * random.next() : 0;
    return LATENCY_MS.least + LATENCY_MS.spread * random.next() + dawdleMs;
  };
  network.isReplyLost = ({ request }, slot) => {
    if (isTouched(request) && random.chance(loss)) return true;
    if (!isRejectionSilent || !PHASES.includes(request.type)) return false;
    return ballotOf(request) !== (request.type === "prepare" ? slot.promised : slot.accepted?.ballot);
  };
  return sent;
}

export function measure(seeds, conditions) {
  const trials = Array.from({ length: seeds }, (_, index) => trial(index + 1, conditions));
  const mean = (field) => trials.reduce((sum, each) => sum + each[field], 0) / seeds;
  const timesMs = trials.flatMap((each) => each.timesMs).sort((a, b) => a - b);
  return {
    seeds,
    decided: trials.filter(({ isDecided }) => isDecided).length,
    firstRequestShare: mean("firstRequestShare"),
    rounds: mean("rounds"),
    messages: mean("messages"),
    medianMs: timesMs[Math.floor(timesMs.length / 2)],
  };
}

// Runs one operation of the real core, and stops wherever the outside world has a choice.
import { limitsOf } from "../../core/cells/limits.ts";
import { isTransient, OutcomeUnknown, Refusal } from "../../core/errors.ts";
import { stallMove } from "../../core/groups/record.ts";
import { Memory } from "../../core/runtime/context.ts";
import { note } from "../../core/runtime/task.ts";

export const SCOPE = { tenant: "t", group: "g" };
/** Outcomes that are no answer. */
export const [UNAVAILABLE, UNKNOWN] = ["503", "504"];

const SETBACKS = ["outbid", "stale", "silent"];
const MAX_NONCES = 35;

/** One atomic step of the master, which returns its record. */
export function* askMaster(label, change = (record) => record) {
  return yield { type: "master", label, change };
}

/** What outlives an operation. `view` is the cached record, if there is one. */
export function newInstance(name, view, limits = {}) {
  const instance = { name, view, memory: new Memory(), noncesLeft: MAX_NONCES };
  Object.assign(limitsOf(instance), { looksBeforeTakeover: 1, ...limits });
  return instance;
}

/** Gives an instance the view of the acceptors' health that leads it to offer its commands, or to leave them. */
export function acquaint({ memory: { health } }, acceptors, sends) {
  for (const id of sends ? acceptors : []) {
    health.recordReply(id, 1);
    if (sends === "leave") health.recordLateness(id);
  }
}

export class Execution {
  /** The `ask` and `master` effects that have no result yet. */
  waits = [];
  /** Every `ask` and `tell` so far. */
  sent = [];
  milestones = [];
  /** The answer as JSON, a refusal, or one of the two outcomes above. */
  outcome;
  #instance;
  #context;
  #nowMs;
  #retryMs;
  #tickMs;
  #attemptsLeft;
  #roundTripsLeft;
  #hears;
  #previous;

  /** The deadline passes once the attempts or round trips are used up. */
  constructor(
    instance,
    operation,
    { nowMs, retryMs, tickMs = 0, attempts, roundTrips = Infinity, hears, hasMoves },
  ) {
    this.#instance = instance;
    this.#context = { memory: instance.memory, deadlineMs: Infinity };
    this.#nowMs = nowMs;
    this.#retryMs = retryMs;
    this.#tickMs = tickMs;
    this.#attemptsLeft = attempts;
    this.#roundTripsLeft = roundTrips;
    this.#hears = hears;
    this.#run(operation.run(groupOf(instance, this.#context, hasMoves)), (result) => {
      this.outcome = outcomeOf(result);
    });
  }

  resume(index, value) {
    this.waits.splice(index, 1)[0].resume({ value });
  }

  #run(task, done) {
    const resume = (result) => {
      let step;
      try {
        step = "error" in result ? task.throw(result.error) : task.next(result.value);
      } catch (error) {
        return done({ error });
      }
      if (step.done) return done({ value: step.value });
      // A copy of the context does not see its deadline pass.
      if (step.value.type === "ask" && this.#context.deadlineMs === 0) return resume({ value: undefined });
      const effect = step.value.type === "ask" ? this.#adapted(step.value) : step.value;
      if (effect.type !== "now") this.#previous = effect;
      if (effect.request) this.sent.push(effect);
      if (effect.type === "ask") this.#countRoundTrip();
      if (effect.type === "ask" || effect.type === "master") this.waits.push({ effect, resume });
      else if (effect.type === "all") this.#runAll(effect.tasks, resume);
      else resume({ value: this.#perform(effect) });
    };
    resume({ value: undefined });
  }

  #adapted(ask) {
    return {
      ...ask,
      judge: (replies) => (replies.size > this.#hears ? undefined : ask.judge(replies)),
      // A reader's resend is the same request as its proposer's, but more of the reply is read.
      isResend: this.#previous?.event === "read-resend",
    };
  }

  #runAll(tasks, resume) {
    const results = [];
    let running = tasks.length;
    for (const [index, task] of tasks.entries()) {
      this.#run(task, (result) => {
        results[index] = result;
        if (--running > 0) return;
        resume(results.find((each) => "error" in each) ?? { value: results.map(({ value }) => value) });
      });
    }
  }

  #perform(effect) {
    switch (effect.type) {
      case "now":
        return this.#nowMs;
      case "random":
        return 0;
      case "nonce":
        if (this.#instance.noncesLeft === 0) throw new Error(`${this.#instance.name} has run out of nonces.`);
        // They fall, so a later ballot of an instance is higher only where the protocol sees to it.
        return `${this.#instance.name}-${(this.#instance.noncesLeft--).toString(36)}`;
      case "note":
        this.milestones.push(effect.event);
        if (SETBACKS.includes(effect.event)) this.#endAttempt();
        return;
      // Any step may be delayed anyway, and a queue message may be lost.
      case "sleep":
      case "enqueue":
      case "tell":
        return;
      default:
        throw new Error(`The model has no "${effect.type}" effect.`);
    }
  }

  #countRoundTrip() {
    this.#nowMs += this.#tickMs;
    if (--this.#roundTripsLeft === 0) this.#context.deadlineMs = 0;
  }

  #endAttempt() {
    this.#nowMs = this.#retryMs ?? this.#nowMs;
    if (--this.#attemptsLeft === 0) this.#context.deadlineMs = 0;
  }
}

function groupOf(instance, context, hasMoves) {
  const group = {
    context,
    scope: SCOPE,
    *view() {
      if (!instance.view) yield* group.refresh();
      return instance.view;
    },
    *refresh() {
      if (hasMoves) instance.view = yield* askMaster("reads the record");
    },
    *abandonMirror({ era }) {
      yield* note("mirror-abandoned");
      instance.view = yield* askMaster("stalls the move", (record) => stallMove(record, era));
    },
  };
  return group;
}

export function isAnswer(outcome) {
  return outcome !== undefined && outcome !== UNAVAILABLE && outcome !== UNKNOWN;
}

export function refusal(code, evidence = {}) {
  return JSON.stringify({ refused: code, ...evidence });
}

function outcomeOf({ value, error }) {
  if (!error) return JSON.stringify(value ?? null);
  if (error instanceof Refusal) return refusal(error.code, error.evidence);
  if (isTransient(error)) return error instanceof OutcomeUnknown ? UNKNOWN : UNAVAILABLE;
  return JSON.stringify({ crashed: String(error) });
}

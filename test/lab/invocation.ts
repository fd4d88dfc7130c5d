import { run } from "../../core/runtime/run.ts";
import { requestRepairs } from "../../core/work/repair.ts";
import { BASE64URL, randomText } from "./text.ts";

const ENQUEUE_MS = 10;
const ERRAND_BUDGET_MS = 500;
/** As long as a real one, since ballots are stored and billed. */
const NONCE_CHARACTERS = 11;

/** The core's `Host` in the lab. It follows functions/invocation.ts. */
export class Invocation {
  #instance;
  #lab;
  #bill;

  constructor(instance, bill) {
    this.#instance = instance;
    this.#lab = instance.lab;
    this.#bill = bill;
  }

  perform(budgetMs, start, done) {
    const { memory } = this.#instance;
    const context = { deployment: this.#lab.deployment, memory, deadlineMs: this.now() + budgetMs };
    run(start(context), this, memory.health, done);
  }

  now() {
    return this.#instance.now();
  }

  random() {
    return this.#lab.random.next();
  }

  nonce() {
    return randomText(this.#lab.random, NONCE_CHARACTERS, BASE64URL);
  }

  note(milestone) {
    this.#lab.note(milestone);
  }

  setTimer(ms, fire) {
    let isCancelled = false;
    // Node's shortest timer.
    const event = this.#instance.after(Math.max(1, ms), () => isCancelled || fire());
    return () => {
      isCancelled = true;
      event.fire = null;
    };
  }

  send(to, request, onResult) {
    const done = (result) => {
      onResult(result);
      if ("error" in result) this.#requestRepairs();
    };
    this.#lab.network.send({ from: this.#instance, to, request, bill: this.#bill, done });
  }

  enqueue(job, delayMs, done) {
    this.#lab.queue.send(job, delayMs, this.#instance.hops + 1);
    this.setTimer(ENQUEUE_MS, done);
  }

  callWebhook(webhook, done) {
    this.#lab.answerWebhook(webhook, (result) => this.#instance.wake(() => done(result)));
  }

  #requestRepairs() {
    const endErrand = this.#instance.beginErrand();
    this.perform(ERRAND_BUDGET_MS, requestRepairs, (result) => {
      if ("error" in result) this.#lab.report(result.error);
      endErrand();
    });
  }
}

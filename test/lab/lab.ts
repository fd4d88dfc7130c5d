import { sha256 } from "../../functions/secrets.ts";
import { acceptorNames, World } from "../simulator/world.ts";
import { Instance } from "./instance.ts";
import { Network } from "./network.ts";
import { Table } from "./table.ts";

export const OPERATOR_KEY = "qo_lab";
const FIRST_INSTANT_MS = Date.UTC(2030, 0, 1);
/** The sweeper never stops, so a request that hangs would otherwise hang the run. */
const MAX_RUN_MS = 86_400_000;

/** The simulator's world, with the deployment's costs and limits in place of its faults. */
export class Lab extends World {
  network = new Network(this);
  /** One for each invocation. */
  bills = [];
  /** What went wrong, whatever the target. */
  problems = new Set();
  #idle = {};

  constructor({ seed, acceptors = 3 }) {
    const ids = acceptorNames(acceptors);
    super({ seed, acceptors: ids });
    this.tables = new Map(ids.map((id) => [id, new Table(this.clock)]));
    this.settings = { ...this.deployment, operatorKeyHash: sha256(OPERATOR_KEY), webhookTargets: "public" };
  }

  /** A machine's own clock, which is a little off. */
  wallClock(maxOffsetMs) {
    const zeroMs = FIRST_INSTANT_MS + maxOffsetMs * (2 * this.random.next() - 1);
    return () => Math.floor(zeroMs + this.clock.nowMs);
  }

  openBill() {
    const bill = { writeUnits: 0, readUnits: 0 };
    this.bills.push(bill);
    return bill;
  }

  report(error) {
    this.problems.add(error.message.replace(/\s+/g, " ").trim());
  }

  startInstance(role) {
    this.#idle[role] ??= [];
    const idle = this.#idle[role];
    return new Instance(this, (instance) => idle.push(instance));
  }

  /** Takes one out of the pool at random, for one invocation. If all are busy, another starts cold. */
  idleInstance(role) {
    const idle = this.#idle[role] ?? [];
    if (idle.length === 0) return this.startInstance(role);
    return idle.splice(this.random.integer(0, idle.length - 1), 1)[0];
  }

  /** They never thaw, so whatever they had left to do is lost. */
  discardInstances() {
    this.#idle = {};
  }

  runUntil(isReached) {
    while (!isReached()) {
      if (!this.clock.tick() || this.clock.nowMs > MAX_RUN_MS) throw new Error("The run never ends.");
    }
  }
}

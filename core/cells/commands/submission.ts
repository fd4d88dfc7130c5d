import { Refusal } from "../../errors.ts";
import type { View } from "../../paxos/quorum.ts";
import { now, type Task } from "../../runtime/task.ts";
import { mismatch } from "../idempotency.ts";
import { limitsOf } from "../limits.ts";
import { type Entry, entryFor, isVoid, type Ledger } from "./ledger.ts";
import { type MachineCell, type Outcome, step } from "./machine.ts";
import { encodeOrder, type Order } from "./order.ts";
import { findEntries } from "./receipts.ts";

const SENIOR_MS = 3_000;

/** One request's order, on its way into a cell. */
export class Submission<S, C> {
  readonly cell: MachineCell<S, C>;
  order: Order<C>;
  /** The order as acceptors hold it. */
  text: string;
  /** It has been sent in some form, and so may take effect whatever becomes of this request. */
  isInDoubt = false;

  constructor(cell: MachineCell<S, C>, order: Order<C>) {
    this.cell = cell;
    this.order = order;
    this.text = encodeOrder(order);
  }

  /** Whether it is worth its write units to leave the order in the item. */
  get isShort(): boolean {
    return this.text.length <= limitsOf(this.cell.group.context).commandCharacters;
  }

  /** From 0 to 1, as the request waits. It keeps newcomers from passing one over until its time runs out. */
  *seniority(): Task<number> {
    return Math.min(1, Math.abs((yield* now()) - this.order.atMs) / SENIOR_MS);
  }

  /** How many commands an item may hold before it turns this one away. */
  *room(): Task<number> {
    if (!this.isShort) return 0;
    const { commandsPerItem, queueCharacters } = limitsOf(this.cell.group.context);
    const room = Math.min(commandsPerItem, Math.ceil(queueCharacters / this.text.length));
    return Math.floor(room * (1 + (yield* this.seniority())));
  }

  /**
   * An order is applied only above the floor, by its own request too. That is why a chosen floor at its stamp
   * rules out every copy of it, even one inside an accept that has reached only a minority.
   */
  *stampAbove(ledger: Ledger<S>, leadMs = 0): Task<void> {
    if (!isVoid(ledger, this.order)) return;
    // The refusal may have reported a lease's end. A renewal that kept its earlier time would undo that.
    const nowMs = Math.max(this.order.nowMs, yield* now());
    this.order = { ...this.order, nowMs, stamp: Math.max(nowMs, (ledger.floor as number) + 1) + leadMs };
    this.text = encodeOrder(this.order);
  }

  /** What a ledger says became of the order. It must be the latest chosen at some moment of this request. */
  *outcomeIn(view: View, ledger: Ledger<S>): Task<Outcome | undefined> {
    const earlier = this.earlierOutcome(yield* findEntries(this.cell, view, ledger, [this.order]));
    if (earlier || !isVoid(ledger, this.order)) return earlier;
    // Refusals are not stored. The order has had no effect and never will, so it is judged here and now.
    const { outcome } = step(this.cell.kind, ledger, this.order);
    return outcome instanceof Refusal ? outcome : undefined;
  }

  /** The first answer, if the order's key has taken effect. */
  earlierOutcome(known: { entries: readonly Entry[] }): Outcome | undefined {
    const entry = entryFor(known, this.order);
    if (!entry) return undefined;
    return entry[1] === this.order.fingerprint ? { answer: entry[4] } : mismatch();
  }
}

import { pause, Setback } from "../paxos/attempt.ts";
import type { Ballot } from "../paxos/ballot.ts";
import type { Standing } from "../paxos/standing.ts";
import type { Context } from "../runtime/context.ts";
import { now, type Task } from "../runtime/task.ts";
import { limitsOf } from "./limits.ts";

/** A crowd of this many may look once a round trip. A larger one shares as many looks. */
const CROWD_AT_FULL_RATE = 16;

/** Waits for another's ballot. To outbid one that is alive would only undo its work. */
export class Vigil {
  readonly #context: Context;
  #highest: Ballot | undefined;
  #stillLooks = 0;
  #looksOutside = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Counts a look, and says whether nothing has been promised or accepted for too long. */
  hasStoodStill({ highest }: Standing): boolean {
    // Looks hear different acceptors, so a dead ballot on one of them comes and goes. Only a new one is news.
    const isNews = this.#highest === undefined || highest > this.#highest;
    this.#stillLooks = isNews ? 0 : this.#stillLooks + 1;
    if (isNews) this.#highest = highest;
    return this.#stillLooks >= limitsOf(this.#context).looksBeforeTakeover;
  }

  /** While nobody leads, the first in line may. It may have gone, so each still look lets more of the line try. */
  isTurnOf(place: number): boolean {
    return place < 4 ** this.#stillLooks;
  }

  /** Those who find no room in the item cannot be counted there, so each of them slows down by itself. */
  *pause({ highest, commands }: Standing, isOutside = false): Task<void> {
    const overflow = isOutside ? 2 ** this.#looksOutside++ : 0;
    const share = Math.max(0, commands.length / CROWD_AT_FULL_RATE - 1);
    yield* pause(this.#context, overflow + 2 * share + Math.max(0, this.#stillLooks - 3));
    if ((yield* now()) >= this.#context.deadlineMs) throw new Setback("outbid", highest);
  }
}

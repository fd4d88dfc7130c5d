// A request that does not hold the ballot leaves its order in the item, and reads until someone has served it.
import { type Ballot, highestBallot, NO_BALLOT } from "../../paxos/ballot.ts";
import { type Mandate, prepare } from "../../paxos/phases.ts";
import { hasFullQuorums, type View } from "../../paxos/quorum.ts";
import { isAnchored } from "../../paxos/recovery.ts";
import { note, now, random, type Task } from "../../runtime/task.ts";
import { addressOf } from "../cell.ts";
import { newBallot } from "../proposer.ts";
import { Vigil } from "../vigil.ts";
import { claim, look, type Sighting } from "./calls.ts";
import { isCrowded, noteCrowd } from "./crowd.ts";
import { entryFor, isVoid, type Ledger, pending } from "./ledger.ts";
import { baseOf, type Outcome, replay } from "./machine.ts";
import type { Submission } from "./submission.ts";

/** An order that is not in the item draws its place in line from so many, and from fewer as it waits. */
const DRAWN_PLACES = 64;
/** From this seniority, an order that much shorter ones keep out of the item competes for the ballot. */
const IMPATIENT = 0.1;
/** A far request aims this far ahead, or its ballot or stamp would be overtaken again on the way. */
const LEAD_ROUND_TRIPS = { ballot: 2, stamp: 6 };

export class Follower<S, C> {
  readonly #own: Submission<S, C>;
  readonly #view: View;
  readonly #vigil: Vigil;
  #highest: Ballot;
  readonly #claimed = new Set<Ballot>();
  /** The ballot of the claim whose replies are in hand, if they are a claim's. */
  #justClaimed: Ballot | undefined;
  #leadMs = 0;
  /** Whether the order may have been served since the receipts were last searched. */
  #mayBeServed: boolean;

  constructor(own: Submission<S, C>, view: View, rival: Ballot) {
    this.#own = own;
    this.#view = view;
    this.#vigil = new Vigil(own.cell.group.context);
    this.#highest = rival;
    this.#mayBeServed = own.isInDoubt;
  }

  /** Returns when another request has served the order, or when this one holds the ballot. */
  *follow(offered?: Sighting): Task<Outcome | Mandate> {
    const { kind } = this.#own.cell;
    let seen = offered ?? (yield* this.#arrive());
    while (!("ballot" in seen)) {
      const { leader, highest } = seen.standing;
      this.#highest = highestBallot([this.#highest, highest]);
      // Our claim split the acceptors with others and came out ahead. They now wait for us, answered or not.
      if (leader !== undefined && this.#claimed.has(leader)) return yield* this.#outbid();
      const { ledger } = replay(kind, baseOf(kind, seen.prior), seen.prior.commands);
      const outcome = yield* this.#findOutcome(seen, ledger);
      if (outcome) return outcome;
      seen = yield* this.#next(seen, ledger);
    }
    return seen;
  }

  /** An order that is too long to leave would jump the queue with a claim. */
  *#arrive(): Task<Mandate | Sighting> {
    const own = this.#own;
    if (!own.isShort && (yield* isCrowded(own.cell))) return yield* look(own, this.#view);
    return yield* this.#claim(yield* this.#mayLeave(0));
  }

  *#next(seen: Sighting, ledger: Ledger<S>): Task<Mandate | Sighting> {
    const { standing, isQueued, prior } = seen;
    const isLed = standing.leader !== undefined;
    const justClaimed = this.#justClaimed;
    this.#justClaimed = undefined;
    if (justClaimed && justClaimed <= (prior.accepted?.ballot ?? NO_BALLOT)) {
      this.#leadMs = LEAD_ROUND_TRIPS.ballot * this.#roundTripMs();
    } else if (justClaimed && !isLed) {
      // Our claim was refused though nobody leads, as it is by an item of format 1.
      return yield* this.#outbid();
    }
    if (this.#vigil.hasStoodStill(standing)) {
      yield* note("takeover");
      return yield* this.#outbid();
    }
    if (!isQueued && (yield* this.#mayLeave(standing.crowd))) return yield* this.#claim(true);
    if (!isLed && this.#vigil.isTurnOf(yield* this.#placeInLine(seen, ledger)))
      return yield* this.#claim(false);
    return yield* this.#wait(seen);
  }

  *#wait({ standing, isQueued }: Sighting): Task<Mandate | Sighting> {
    const own = this.#own;
    // Newcomers claim without looking first, so one who only claims what it has seen open always comes second.
    const isOutsized = !isQueued && standing.commands.some(({ length }) => 4 * length < own.text.length);
    yield* noteCrowd(own.cell);
    yield* this.#vigil.pause(standing, !isQueued && own.isShort && !isOutsized);
    const isImpatient = isOutsized && (yield* own.seniority()) > IMPATIENT;
    return yield* isImpatient ? this.#claim(false) : look(own, this.#view);
  }

  #roundTripMs(): number {
    return Math.ceil(this.#own.cell.group.context.memory.health.roundTripMs);
  }

  *#claim(isLeaving: boolean): Task<Mandate | Sighting> {
    const ballot = yield* newBallot(this.#view, this.#highest, this.#leadMs);
    this.#claimed.add(ballot);
    this.#justClaimed = ballot;
    this.#mayBeServed ||= isLeaving;
    return yield* claim(this.#own, this.#view, ballot, isLeaving);
  }

  *#outbid(): Task<Mandate> {
    const { cell } = this.#own;
    const ballot = yield* newBallot(this.#view, this.#highest, this.#leadMs);
    return yield* prepare(cell.group.context, this.#view, addressOf(cell), ballot);
  }

  /** While no quorum answers the order is held back, so that the request can end in a definite 503. */
  *#mayLeave(crowd: number): Task<boolean> {
    const { health } = this.#own.cell.group.context.memory;
    return (
      crowd < (yield* this.#own.room()) && hasFullQuorums(this.#view, { has: (id) => health.isAnswering(id) })
    );
  }

  *#placeInLine({ standing, isQueued }: Sighting, ledger: Ledger<S>): Task<number> {
    const own = this.#own;
    if (!isQueued) return (yield* random()) * DRAWN_PLACES ** (1 - (yield* own.seniority()));
    // An order that the ledger already speaks of has no place, and only needs a round to confirm that.
    return pending(ledger, standing.commands, yield* now()).findIndex(({ text }) => text === own.text);
  }

  /** An order that still waits in the item is not looked for among the receipts. */
  *#findOutcome({ prior, isChosen, isQueued }: Sighting, ledger: Ledger<S>): Task<Outcome | undefined> {
    const own = this.#own;
    this.#mayBeServed ||= isQueued;
    const mayBeOver =
      entryFor(ledger, own.order) || isVoid(ledger, own.order) || (this.#mayBeServed && !isQueued);
    if (!isChosen || !isAnchored(prior) || !mayBeOver) return undefined;
    this.#mayBeServed = isQueued;
    const outcome = yield* own.outcomeIn(this.#view, ledger);
    if (outcome) yield* note("followed");
    else yield* own.stampAbove(ledger, LEAD_ROUND_TRIPS.stamp * this.#roundTripMs());
    return outcome;
  }
}

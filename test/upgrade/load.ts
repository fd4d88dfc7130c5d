import { setTimeout as delay } from "node:timers/promises";
import { chance, pick } from "../chaos/client.ts";
import { newSubject } from "./subjects.ts";

/** Each lane is a few clients on one subject at a time. */
const LANES = ["register", "register", "log", "lock", "bank"];
const CLIENTS_PER_LANE = 2;
const THINK_MS = 30;
/** From an item that nobody has written to one that has receipts. */
const OLD_TRIES = [0, 0, 1, 2, 3, 5, 8, 20];
/** Enough for the old build to write to each kind while the new one runs, however the rest is drawn. */
const FIRST_OLD_TRIES = 16;
const MIXED_TRIES = 8;
/** In a moving group the old build may refuse every try, and slowly. */
const MAX_SUBJECT_MS = 2_500;

/** Takes up the `inherited` subjects, and fresh ones in `groups`, until it is stopped. The first group must not move. */
export function startLoad(site, groups, inherited) {
  const waiting = [...inherited];
  const created = [];
  let isRunning = true;

  function takeUp(kind) {
    const index = chance(0.5) ? waiting.findIndex((subject) => subject.kind === kind) : -1;
    if (index >= 0) return { subject: waiting.splice(index, 1)[0], tries: MIXED_TRIES };
    return create(kind, pick(groups), pick(OLD_TRIES));
  }

  function create(kind, group, oldTries) {
    created.push(newSubject(site, kind, group, oldTries));
    return { subject: created.at(-1), tries: oldTries + MIXED_TRIES };
  }

  function use({ subject, tries }, endAtMs) {
    const lastTry = subject.history.length + tries;
    async function client() {
      while (isRunning && subject.history.length < lastTry && performance.now() < endAtMs) {
        await (chance(0.2) ? subject.repeatAny() : subject.step(chance(0.7)));
        await delay(2 * THINK_MS * Math.random());
      }
    }
    return Promise.all(Array.from({ length: CLIENTS_PER_LANE }, client));
  }

  async function lane(kind) {
    await use(create(kind, groups[0], FIRST_OLD_TRIES), Infinity);
    while (isRunning) await use(takeUp(kind), performance.now() + MAX_SUBJECT_MS);
  }

  const lanes = Promise.all(LANES.map(lane));
  return {
    /** The fresh subjects so far. */
    created,
    async stop() {
      isRunning = false;
      await lanes;
    },
  };
}

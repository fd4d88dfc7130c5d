// A client that may reach either build with any try, and records each in the checkers' format.
import { randomUUID } from "node:crypto";
import { chance, pick } from "../chaos/client.ts";
import { isSuccess, isUnknown } from "../checkers/history.ts";
import { send } from "../support/http.ts";

const INSTANCES = ["i1", "i2", "i3", "i4", "i5", "i6", "i7", "i8"];
const MAX_TRIES = 4;
/** Most keys are on time. The others come from clocks that are behind or ahead. */
const SKEWS_MS = [0, 0, 0, 0, 0, -30_000, 2_000, 3_600_000];

/** A UUID of version 7, or sometimes of version 4. */
export function anyKey() {
  const random = randomUUID();
  const time = (Date.now() + pick(SKEWS_MS)).toString(16).padStart(12, "0");
  return chance(0.3) ? random : `${time.slice(0, 8)}-${time.slice(8)}-7${random.slice(15)}`;
}

export const isVerdict = (call) => !isUnknown(call) && call.status !== 503;

/**
 * `site` has `apiKey`, the `running()` builds, and the `loss`: how often a request or its reply goes missing.
 * The first `oldTries` go to the old build, since it has no part in an item once the new one has rewritten it.
 */
export function caller(site, oldTries = 0) {
  const history = [];
  const keyed = [];
  let pinned;

  function chooseBuild(avoided) {
    const builds = site.running();
    if (history.length < oldTries) return builds[0];
    // Its refusals are slow and all alike, so after one it gets fewer tries.
    const isShutOut = history.some(({ build, status }) => build === "old" && status >= 500);
    if (isShutOut && chance(0.8)) return builds.at(-1);
    return pick(builds.filter(({ name }) => name !== avoided)) ?? builds[0];
  }

  async function once(build, { call, method, path, body }) {
    const instance = pinned ?? (chance(0.7) && pick(INSTANCES));
    const headers = {
      authorization: `Bearer ${site.apiKey}`,
      ...(instance && { "emulator-instance": instance }),
      ...(call.idempotencyKey && { "idempotency-key": call.idempotencyKey }),
    };
    const start = performance.now();
    const reply = chance(site.loss / 4) ? undefined : await send(build.url, method, path, { body, headers });
    const { status = 0, body: answer } = chance(site.loss) ? {} : (reply ?? {});
    const recorded = { ...call, build: build.name, start, end: performance.now(), status, body: answer };
    history.push(recorded);
    return recorded;
  }

  /** What may be repeated is, until it has a verdict. */
  async function persist(request, avoided) {
    const { call, method } = request;
    const mayRepeat = method === "GET" || call.idempotencyKey || call.id;
    for (let tries = 1; ; tries++) {
      const recorded = await once(chooseBuild(avoided), request);
      if (isSuccess(recorded)) request.answeredBy ??= recorded.build;
      if (isVerdict(recorded) || !mayRepeat || tries === MAX_TRIES) return recorded;
    }
  }

  const repeat = (request) => persist(request, request.answeredBy);
  return {
    history,
    async call(call, method, path, body = undefined) {
      const request = { call, method, path, body };
      const recorded = await persist(request);
      if (call.idempotencyKey) keyed.push(request);
      return recorded;
    },
    async onInstance(name, act) {
      pinned = name;
      await act();
      pinned = undefined;
    },
    /** Sends an earlier keyed write again, to the build that did not answer it. */
    repeatAny: () => keyed.length > 0 && repeat(pick(keyed)),
    /** The oldest keys are those that have left their item. */
    async repeatOldest(count) {
      for (const request of keyed.slice(0, count)) await repeat(request);
    },
  };
}

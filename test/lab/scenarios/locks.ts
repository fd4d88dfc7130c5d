import assert from "node:assert/strict";

const PATH = "/v1/locks/l";
/** No lease ends by itself during a run. */
const TTL_MS = 3_600_000;
const WAIT_SECONDS = 20;

const claimOf = (client) => ({ owner: client.name, ttlMs: TTL_MS, value: client.value() });

/** `measured` is "acquire" or "release". */
export function acquireThenRelease({ measured, isContended = false }) {
  const acquire = `POST ${PATH}/acquire${isContended ? `?wait=${WAIT_SECONDS}` : ""}`;
  let lastToken = 0;
  let isHeld = false;
  return {
    *step(client) {
      const options = { isMeasured: measured === "acquire", refusals: isContended ? [409] : [] };
      const { status, body } = yield* client.send(acquire, claimOf(client), options);
      if (status === 409) return;
      assert(!isHeld, "two clients held the lock at once");
      assert(body.token > lastToken, "a token did not rise");
      lastToken = body.token;
      isHeld = true;
      if (isContended) yield* client.pause(10);
      isHeld = false;
      yield* client.send(
        `POST ${PATH}/release`,
        { token: body.token },
        { isMeasured: measured === "release" },
      );
    },
    verify: (client) => client.send(`GET ${PATH}`, undefined, { success: 404 }),
  };
}

export function renew() {
  let grant;
  return {
    *prepare(client) {
      grant = (yield* client.send(`POST ${PATH}/acquire`, claimOf(client))).body;
    },
    *step(client) {
      const { body } = yield* client.send(`POST ${PATH}/renew`, { token: grant.token });
      assert(body.token === grant.token && body.expiresAt > grant.expiresAt, "a lease was not extended");
      grant = body;
    },
  };
}

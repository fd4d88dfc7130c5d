import * as z from "zod";
import type { Grant } from "../../core/services/locks/lock.ts";
import { acquireLock, observeLock, releaseLock, renewLock } from "../../core/services/locks/locks.ts";
import { route } from "../http/route.ts";
import { count, decimal, groupQuery, isoTime, name, raw, waitQuery } from "../schemas/common.ts";
import * as schemas from "../schemas/primitives.ts";

const params = z.strictObject({ name });
const changing = { method: "POST", access: "write", params, answer: schemas.grant } as const;
const asHolder = { ...changing, query: z.strictObject(groupQuery), body: schemas.byToken };

export const lockRoutes = [
  route({
    ...changing,
    id: "acquireLock",
    summary: "Take a lock, or stand for election",
    path: "/v1/locks/{name}/acquire",
    query: z.strictObject({ ...groupQuery, ...waitQuery }),
    body: schemas.acquire,
    *handle({ group, params, body, idempotency, waitMs, reauthenticate: afterWait }) {
      return { body: show(yield* acquireLock(group, params.name, body, { idempotency, waitMs, afterWait })) };
    },
  }),
  route({
    ...asHolder,
    id: "renewLock",
    summary: "Extend a lease by its ttlMs from now",
    path: "/v1/locks/{name}/renew",
    *handle({ group, params, body, idempotency }) {
      return { body: show(yield* renewLock(group, params.name, body.token, idempotency)) };
    },
  }),
  route({
    ...asHolder,
    id: "releaseLock",
    summary: "Give a lock up",
    path: "/v1/locks/{name}/release",
    *handle({ group, params, body, idempotency }) {
      return { body: show(yield* releaseLock(group, params.name, body.token, idempotency)) };
    },
  }),
  route({
    id: "getLock",
    summary: "See who holds a lock, or wait for the next holder",
    method: "GET",
    path: "/v1/locks/{name}",
    access: "read",
    params,
    query: z.strictObject({
      afterToken: decimal(count).optional().describe("With `wait`: hold until a higher token is granted."),
      ...groupQuery,
      ...waitQuery,
    }),
    answer: schemas.lock,
    *handle({ group, params, query, waitMs }) {
      const lease = yield* observeLock(group, params.name, query.afterToken, waitMs);
      return { body: { ...show(lease), value: raw(lease.value ?? "null") } };
    },
  }),
];

function show({ owner, token, expiresAtMs }: Grant): z.output<typeof schemas.grant> {
  return { owner, token, expiresAt: isoTime(expiresAtMs) };
}

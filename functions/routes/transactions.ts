import { randomUUID } from "node:crypto";
import * as z from "zod";
import { Refusal } from "../../core/errors.ts";
import { canonical, stringify } from "../../core/services/registers/json/stringify.ts";
import {
  isDelivered,
  type Participant,
  stateOf,
  type Transaction,
} from "../../core/services/transactions/transaction.ts";
import {
  createTransaction,
  getTransaction,
  listTransactions,
  type TransactionPlan,
} from "../../core/services/transactions/transactions.ts";
import { abortTransaction, castVote } from "../../core/services/transactions/voting.ts";
import { signToken } from "../http/credentials.ts";
import { pageBody, rangeOf } from "../http/cursor.ts";
import { refuse } from "../http/request.ts";
import { type Call, route } from "../http/route.ts";
import { parseJson } from "../json/parse.ts";
import { groupQuery, isoTime, name, pageOf, pageQuery, raw, waitQuery } from "../schemas/common.ts";
import * as schemas from "../schemas/transactions.ts";
import { digest } from "../secrets.ts";
import { objectionTo } from "../webhooks/address-guard.ts";

type Shown = z.output<typeof schemas.transaction>;

const byId = z.strictObject({ id: name });

export const transactionRoutes = [
  route({
    id: "createTransaction",
    summary: "Begin a transaction",
    method: "POST",
    path: "/v1/transactions",
    access: "write",
    query: z.strictObject({ ...groupQuery, ...waitQuery }),
    body: schemas.createTransaction,
    statuses: [201, 200],
    answer: schemas.transaction,
    *handle(call) {
      const { group, tenant, idempotency, waitMs } = call;
      const { transaction, isNew } = yield* createTransaction(group, planOf(call), { idempotency, waitMs });
      const shown = show(transaction);
      const participants = shown.participants.map((participant) => ({
        ...participant,
        token: signToken(tenant, {
          group: group.scope.group,
          transaction: shown.id,
          participant: participant.id,
        }),
      }));
      return { status: isNew ? 201 : 200, body: { ...shown, participants } };
    },
  }),
  route({
    id: "listTransactions",
    summary: "List transactions in order of id",
    method: "GET",
    path: "/v1/transactions",
    access: "read",
    query: z.strictObject({ state: schemas.transactionState.optional(), ...groupQuery, ...pageQuery }),
    answer: pageOf(schemas.transaction),
    *handle({ group, query }) {
      const page = yield* listTransactions(group, { state: query.state, ...rangeOf(query) }, show);
      return { body: pageBody(page, (shown) => shown) };
    },
  }),
  route({
    id: "getTransaction",
    summary: "Read a transaction, or wait for its outcome",
    method: "GET",
    path: "/v1/transactions/{id}",
    access: "read",
    takesToken: true,
    params: byId,
    query: z.strictObject({ ...groupQuery, ...waitQuery }),
    answer: schemas.transaction,
    *handle({ group, params, waitMs }) {
      return { body: show(yield* getTransaction(group, params.id, waitMs)) };
    },
  }),
  route({
    id: "castVote",
    summary: "Vote as a participant",
    method: "PUT",
    path: "/v1/transactions/{id}/votes/{participant}",
    access: "write",
    takesToken: true,
    params: z.strictObject({ id: name, participant: name }),
    query: z.strictObject(groupQuery),
    body: schemas.castVote,
    answer: schemas.transaction,
    *handle({ group, params, body }) {
      return { body: show(yield* castVote(group, params.id, params.participant, body.vote)) };
    },
  }),
  route({
    id: "abortTransaction",
    summary: "Abort a transaction, unless it has committed",
    method: "POST",
    path: "/v1/transactions/{id}/abort",
    access: "write",
    params: byId,
    query: z.strictObject(groupQuery),
    answer: schemas.transaction,
    *handle({ group, params }) {
      return { body: show(yield* abortTransaction(group, params.id)) };
    },
  }),
];

function planOf({
  body,
  group,
  settings,
  idempotency,
}: Call<unknown, unknown, z.output<typeof schemas.createTransaction>>): TransactionPlan {
  const { participants, timeoutMs } = body;
  const registers = body.registers.map(({ delete: isDelete, ...write }) => ({
    ...write,
    group: write.group ?? group.scope.group,
    ...(isDelete && { isDelete }),
  }));
  if (participants.length + registers.length === 0)
    refuse("body: must have at least one of participants and registers.");
  refuseRepeats(
    "participants",
    "id",
    participants.map(({ id }) => id),
  );
  refuseRepeats(
    "registers",
    "key",
    registers.map((write) => `${write.group}/${write.key}`),
  );
  for (const [index, { url }] of participants.entries()) {
    const objection = url === undefined ? undefined : objectionTo(url, settings.webhookTargets);
    if (objection) refuse(`participants[${index}].url: ${objection}.`);
  }

  const optional = (text?: string) => (text === undefined ? undefined : raw(text));
  const text = stringify({
    timeoutMs,
    participants: participants.map((participant) => ({
      ...participant,
      payload: optional(participant.payload),
    })),
    registers: registers.map((write) => ({ ...write, value: optional(write.value) })),
  });
  if (Buffer.byteLength(text) > schemas.MAX_TRANSACTION_BYTES) {
    throw new Refusal(
      "too_large",
      `body: a transaction must be at most ${schemas.MAX_TRANSACTION_BYTES} bytes.`,
    );
  }
  // An id made from the idempotency key lets a repeat find the first request's transaction.
  const id = body.id ?? (idempotency ? `tx-${idempotency.key}` : randomUUID());
  return { id, timeoutMs, participants, registers, bodyHash: digest(canonical(parseJson(text)), 22) };
}

function refuseRepeats(list: string, field: string, names: readonly string[]): void {
  const index = names.findIndex((each, at) => names.indexOf(each) < at);
  if (index >= 0) refuse(`${list}[${index}].${field}: is repeated. Each may be listed once.`);
}

function show(transaction: Transaction): Shown {
  const { id, reason, deadlineMs, participants, registers } = transaction;
  return {
    id,
    state: stateOf(transaction),
    reason,
    deadline: isoTime(deadlineMs),
    participants: participants.map(showParticipant),
    registers: registers.length > 0 ? registers.map(({ key, group }) => ({ key, group })) : undefined,
  };
}

/** URLs and payloads stay out: one participant's token must not reveal another's. */
function showParticipant(participant: Participant): Shown["participants"][number] {
  const { id, url, vote = null, delivery } = participant;
  return {
    id,
    vote,
    delivered: url === undefined ? undefined : isDelivered(participant),
    delivery: delivery && {
      message: delivery.message,
      attempts: delivery.attempts,
      lastError: delivery.retry?.error,
      nextAttemptAt: delivery.retry && isoTime(delivery.retry.atMs),
    },
  };
}

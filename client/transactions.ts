import { FailedError, OutcomeUnknownError, refuse } from "./errors.ts";
import { orderedKey } from "./random.ts";
import { list, poll } from "./reading.ts";
import { grouped, segment, withConditions } from "./request.ts";
import type { Transport } from "./transport.ts";
import type {
  CallOptions,
  InGroup,
  ListOptions,
  Transaction,
  TransactionPlan,
  Vote,
  Waiting,
  WriteOptions,
} from "./types.ts";

const pathOf = (id: string) => `/v1/transactions/${segment("id", id)}`;

export class Transactions {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /**
   * Creates a transaction and waits for its outcome. It returns only if that is `committed`.
   *
   * @example
   * await quorate.transactions.commit({
   *   registers: [
   *     { key: "ada", ifVersion: 3, value: 70 },
   *     { key: "bob", ifVersion: 8, value: 30 },
   *   ],
   * });
   */
  async commit(plan: TransactionPlan, options: WriteOptions & InGroup = {}): Promise<Transaction> {
    const { signal, group, idempotencyKey = orderedKey() } = options;
    let transaction = await this.#create(plan, options, idempotencyKey, Infinity);
    const { id } = transaction;
    try {
      if (transaction.state === "pending")
        transaction = await this.get(id, { signal, group, waitMs: Infinity });
    } catch (cause) {
      const message = `Transaction "${id}" has begun, and may commit. ${(cause as Error).message}`;
      throw new OutcomeUnknownError(message, { idempotencyKey, transactionId: id, cause });
    }
    if (transaction.state === "committed") return transaction;
    throw new FailedError("aborted", `Transaction "${id}" aborted. ${transaction.reason ?? ""}`.trim(), {
      transaction,
    });
  }

  /** Begins a transaction and does not wait. The answer has each participant's `token`. */
  async create(plan: TransactionPlan, options: WriteOptions & InGroup = {}): Promise<Transaction> {
    return this.#create(plan, options, options.idempotencyKey ?? orderedKey(), 0);
  }

  /** With `waitMs`, waits for the outcome. */
  async get(id: string, { waitMs, ...options }: CallOptions & InGroup & Waiting = {}): Promise<Transaction> {
    const { call, fields } = grouped(options);
    const look = (leftMs: number) =>
      this.#transport.send<Transaction>({
        ...call,
        method: "GET",
        path: pathOf(id),
        query: fields,
        waitMs: leftMs,
      });
    return poll(waitMs, look, ({ state }) => state !== "pending");
  }

  /** The answer shows the vote that stands, which may be an earlier one. */
  async vote(
    id: string,
    participant: string,
    vote: Vote,
    options: WriteOptions & InGroup = {},
  ): Promise<Transaction> {
    const { call, fields } = grouped(options);
    const path = `${pathOf(id)}/votes/${segment("participant", participant)}`;
    return this.#transport.send({ ...call, method: "PUT", path, body: { ...fields, vote } });
  }

  /** Look at the answer's `state`: the transaction may have committed first. */
  async abort(id: string, options: WriteOptions & InGroup = {}): Promise<Transaction> {
    const { call, fields } = grouped(options);
    return this.#transport.send({ ...call, method: "POST", path: `${pathOf(id)}/abort`, body: fields });
  }

  list(
    options: ListOptions & InGroup & { state?: Transaction["state"] } = {},
  ): AsyncGenerator<Transaction, void> {
    return list(this.#transport, { path: "/v1/transactions", isGrouped: true }, options);
  }

  async #create(
    plan: TransactionPlan,
    options: WriteOptions & InGroup,
    idempotencyKey: string,
    waitMs: number,
  ): Promise<Transaction> {
    const { call, fields } = grouped(options);
    // Known before the first try, so that an error can name it, and the same for a repeat with the key.
    const id = plan.id ?? (/^[\w.:-]{1,125}$/.test(idempotencyKey) ? `tx-${idempotencyKey}` : undefined);
    check(plan);
    try {
      return await this.#transport.send({
        ...call,
        method: "POST",
        path: "/v1/transactions",
        body: { ...fields, ...plan, id },
        waitMs,
        idempotencyKey,
        mayBeRepeat: (plan.id ?? options.idempotencyKey) !== undefined,
        isFinal: ({ code }) => code === "conflict",
      });
    } catch (error) {
      if (!(error instanceof OutcomeUnknownError)) throw error;
      throw new OutcomeUnknownError(error.message, { idempotencyKey, transactionId: id, cause: error.cause });
    }
  }
}

/** Refuses what the server would take, but not as it was meant, or not in a way that can be followed up. */
function check({ id, participants, registers }: TransactionPlan): void {
  if (id !== undefined) segment("id", id);
  for (const [index, participant] of listOf(participants).entries()) {
    segment(`participants[${index}].id`, participant.id);
  }
  for (const [index, write] of listOf(registers).entries()) {
    segment(`registers[${index}].key`, withConditions(write).key);
    if ("value" in write && write.value === undefined && !write.delete) {
      refuse(`registers[${index}].value: is undefined. Leave it out to only check the version.`);
    }
  }
}

/** Any other shape is left for the server to name. */
function listOf<T>(items?: T[]): T[] {
  return Array.isArray(items) ? items.map(Object) : [];
}

// A subject is one register, log, lock or bank with a history of its own. It has a step for clients to repeat,
// a last look once all is calm, and its checkers.
import { randomUUID } from "node:crypto";
import { chance, pick } from "../chaos/client.ts";
import { checkBank } from "../checkers/bank.ts";
import { isSuccess } from "../checkers/history.ts";
import { checkLocks } from "../checkers/locks.ts";
import { checkLogs } from "../checkers/logs.ts";
import { checkRefusals } from "../checkers/refusals.ts";
import { checkRegisters } from "../checkers/registers.ts";
import { anyKey, caller } from "./caller.ts";

let count = 0;
/** Far enough apart that no increments lead from one to another. */
const fresh = () => ++count * 1_000;
const keyOf = (isKeyed) => (isKeyed ? { idempotencyKey: anyKey() } : {});

function register(call, key, group) {
  const path = `/v1/registers/${key}?group=${group}`;
  let version = 0;
  async function act(fields, method, body = undefined) {
    const answer = await call({ key, ...fields }, method, path, body);
    version = answer.body?.current?.version ?? answer.body?.version ?? version;
    return answer;
  }
  const get = () => act({ type: "get" }, "GET");
  const write = (body, isKeyed) => act({ type: "put", ...body, ...keyOf(isKeyed) }, "PUT", body);
  const put = (isKeyed) => write({ value: fresh() }, isKeyed);
  const swap = (isKeyed) => write({ value: fresh(), ifVersion: version }, isKeyed);
  const increment = (isKeyed) =>
    act({ type: "increment", amount: 1, ...keyOf(isKeyed) }, "PATCH", { increment: 1 });
  const remove = (isKeyed) => act({ type: "delete", ...keyOf(isKeyed) }, "DELETE");
  return {
    get,
    swap,
    increment,
    step: (isKeyed) => pick([get, get, put, swap, swap, increment, increment, remove])(isKeyed),
    lastLook: async () => [await get(), await increment(true), await get()],
    checkers: [checkRegisters, checkRefusals],
  };
}

function log(call, name, group) {
  const path = `/v1/logs/${name}/entries?group=${group}`;
  const read = () => call({ type: "read", name, from: 1, limit: 1_000 }, "GET", `${path}&from=1&limit=1000`);
  function append(isKeyed) {
    const value = fresh();
    return call({ type: "append", name, value, ...keyOf(isKeyed) }, "POST", path, { value });
  }
  return {
    append,
    step: (isKeyed) => (chance(0.2) ? read() : append(isKeyed)),
    lastLook: async () => [await append(true), await read()],
    checkers: [checkLogs, checkRefusals],
  };
}

function lock(call, name, group) {
  const observe = () => call({ type: "observe", name }, "GET", `/v1/locks/${name}?group=${group}`);
  const post = (type, fields, isKeyed) =>
    call(
      { type, name, ...fields, ...keyOf(isKeyed) },
      "POST",
      `/v1/locks/${name}/${type}?group=${group}`,
      fields,
    );
  const acquire = (isKeyed, ttlMs = 800) => post("acquire", { owner: `owner-${fresh()}`, ttlMs }, isKeyed);
  return {
    acquire,
    post,
    async step(isKeyed) {
      const grant = await acquire(isKeyed);
      if (!isSuccess(grant)) return observe();
      if (chance(0.5)) await post("renew", { token: grant.body.token }, isKeyed);
      if (chance(0.9)) await post("release", { token: grant.body.token }, isKeyed);
    },
    lastLook: async () => [await observe()],
    checkers: [checkLocks],
  };
}

function bank(call, name, group) {
  const accounts = ["ann", "bob", "cy"].map((owner) => `${name}.${owner}`);
  const opening = Object.fromEntries(accounts.map((account) => [account, { version: 1, value: 100 }]));
  const pathOf = (account) => `/v1/registers/${account}?group=${group}`;
  const read = (account) => call({ type: "read", account }, "GET", pathOf(account));
  const ids = [];
  let opened;

  /** The checker starts from known balances, so each is written under one key until that succeeds. */
  async function open(account) {
    const request = { type: "open", ...keyOf(true) };
    for (let round = 0; round < 10; round++) {
      if (isSuccess(await call(request, "PUT", pathOf(account), { value: 100 }))) return;
    }
    throw new Error(`No build would open the account ${account}.`);
  }
  function ready() {
    opened ??= Promise.all(accounts.map(open));
    return opened;
  }
  return {
    async step() {
      await ready();
      const from = pick(accounts);
      const seen = await Promise.all([from, pick(accounts.filter((account) => account !== from))].map(read));
      if (!seen.every(isSuccess)) return;
      const writes = seen.map(({ account, body }, side) => ({
        account,
        ifVersion: body.version,
        value: body.value + (side ? 7 : -7),
      }));
      const registers = writes.map(({ account, ...write }) => ({ key: account, ...write }));
      const id = randomUUID();
      ids.push(id);
      const plan = { id, registers, timeoutMs: 3_000 };
      await call({ type: "transfer", id, writes }, "POST", `/v1/transactions?group=${group}`, plan);
    },
    async lastLook() {
      await ready();
      const outcome = (id) =>
        call({ type: "outcome", id }, "GET", `/v1/transactions/${id}?group=${group}&wait=10`);
      return [...(await Promise.all(ids.map(outcome))), ...(await Promise.all(accounts.map(read)))];
    },
    checkers: [
      (history) =>
        checkBank(
          history.filter(({ type }) => type !== "open"),
          opening,
        ),
    ],
  };
}

export const KINDS = { register, log, lock, bank };

export function newSubject(site, kind, group, oldTries = 0) {
  const name = `${kind}-${++count}`;
  const { call, ...client } = caller(site, oldTries);
  return { kind, name, group, ...client, ...KINDS[kind](call, name, group) };
}

// A register as a resource manager: it prepares by storing an intent, which whoever meets it resolves.
import type { Group } from "../../cells/cell.ts";
import { submit } from "../../cells/commands/submit.ts";
import { read } from "../../cells/reader.ts";
import { assert, isRefusal, Refusal } from "../../errors.ts";
import { openGroup } from "../../groups/master.ts";
import { note, type Task } from "../../runtime/task.ts";
import { type RegisterWrite, stateOf, type Transaction } from "../transactions/transaction.ts";
import { findTransaction } from "../transactions/voting.ts";
import {
  Held,
  type Intent,
  isSameHolder,
  type Register,
  type Release,
  registerCell,
  released,
} from "./register.ts";

/** The register as the outcome of its intent leaves it. It keeps the intent only while that is pending. */
export function* resolveIntent(group: Group, register: Register): Task<Register> {
  const release = register.intent && (yield* findRelease(group, register.intent));
  return release ? released(register, release) : register;
}

/** The command that ends a hold, once its transaction is decided. */
export function* findRelease(group: Group, intent: Intent): Task<Release | undefined> {
  const transaction = yield* findTransaction(sibling(group, intent.group), intent.transaction);
  assert(transaction, "an intent is stored only for a transaction that is chosen");
  if (stateOf(transaction) === "pending") return undefined;
  yield* note("intent-resolved");
  return releaseOf(transaction, intent);
}

/** Holds a register for a transaction and returns its version. It never waits, so nothing can deadlock. */
export function* placeIntent(home: Group, transaction: Transaction, index: number): Task<number> {
  const { group: name, key, ifVersion } = transaction.registers[index] as RegisterWrite;
  const cell = registerCell(sibling(home, name), key);
  const obstacle = (what: string) =>
    new Refusal("conflict", `Register "${key}" in group "${name}": ${what}.`);
  for (;;) {
    try {
      return yield* submit(cell, { hold: intentOf(home, transaction, index), ifVersion });
    } catch (error) {
      if (!(error instanceof Held)) throw isRefusal(error, "conflict") ? obstacle(error.message) : error;
      const release = yield* findRelease(cell.group, error.intent);
      if (!release) throw obstacle(`it is held by transaction "${error.intent.transaction}"`);
      yield* submit(cell, release);
    }
  }
}

/** Spares later readers the look at a decided transaction. They would reach the same result. */
export function* releaseIntent(home: Group, transaction: Transaction, index: number): Task<void> {
  const { group: name, key } = transaction.registers[index] as RegisterWrite;
  const cell = registerCell(sibling(home, name), key);
  const intent = intentOf(home, transaction, index);
  if (isSameHolder((yield* read(cell))?.state?.intent, intent))
    yield* submit(cell, releaseOf(transaction, intent));
}

function releaseOf(transaction: Transaction, release: Intent): Release {
  if (stateOf(transaction) !== "committed") return { release };
  const { value, isDelete } = transaction.registers[release.index] as RegisterWrite;
  return {
    release,
    commit: { version: transaction.heldVersions?.[release.index] as number, value, isDelete },
  };
}

function intentOf(home: Group, { id }: Transaction, index: number): Intent {
  return { group: home.scope.group, transaction: id, index };
}

function sibling(group: Group, name: string): Group {
  return name === group.scope.group ? group : openGroup(group.context, { ...group.scope, group: name });
}

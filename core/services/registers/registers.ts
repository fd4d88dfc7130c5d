import type { Group } from "../../cells/cell.ts";
import { submit } from "../../cells/commands/submit.ts";
import type { Idempotency } from "../../cells/idempotency.ts";
import { list, type Page } from "../../cells/list.ts";
import { read } from "../../cells/reader.ts";
import { OutcomeUnknown, Unavailable } from "../../errors.ts";
import { poll, timeLeftMs } from "../../runtime/poll.ts";
import { now, type Task } from "../../runtime/task.ts";
import { findRelease, resolveIntent } from "./intents.ts";
import {
  type Conditions,
  Held,
  type Patch,
  REGISTER,
  type Register,
  registerCell,
  UNWRITTEN,
  type Write,
} from "./register.ts";

const HELD_WAIT_MS = 1_000;

export type WriteOptions = Conditions & { idempotency?: Idempotency };

/** Waits while the version is at most `afterVersion`. Under a pending intent it gives the old value. */
export function* getRegister(group: Group, key: string, afterVersion = -1, waitMs = 0): Task<Register> {
  function* look(): Task<Register> {
    return yield* resolveIntent(group, (yield* read(registerCell(group, key)))?.state ?? UNWRITTEN);
  }
  return yield* poll(waitMs, look, ({ version }) => version > afterVersion);
}

/** Returns the new version. */
export function* putRegister(
  group: Group,
  key: string,
  value: string,
  { idempotency, ...conditions }: WriteOptions = {},
): Task<number> {
  return yield* write(group, key, { put: value, ...conditions }, idempotency);
}

export function* patchRegister(
  group: Group,
  key: string,
  patch: Patch,
  { idempotency, ...conditions }: WriteOptions = {},
): Task<{ version: number; value: string }> {
  const [version, value] = yield* write<[number, string]>(
    group,
    key,
    { ...patch, ...conditions },
    idempotency,
  );
  return { version, value };
}

/** Returns the version of the delete. */
export function* deleteRegister(
  group: Group,
  key: string,
  { idempotency, ...conditions }: WriteOptions = {},
): Task<number> {
  return yield* write(group, key, { delete: true, ...conditions }, idempotency);
}

export function* listRegisters(
  group: Group,
  range: { prefix?: string; after?: string; limit: number },
): Task<Page<{ key: string; value: string; version: number }>> {
  return yield* list({
    ...range,
    group,
    kind: REGISTER,
    *show(key, { state = UNWRITTEN }) {
      const { value, version } = yield* resolveIntent(group, state);
      return value === undefined ? undefined : { key, value, version };
    },
  });
}

/** A register that a transaction holds gets a moment to come free. */
function* write<A>(group: Group, key: string, command: Write, idempotency?: Idempotency): Task<A> {
  const cell = registerCell(group, key);
  const startedAtMs = yield* now();
  for (;;) {
    try {
      return yield* submit(cell, command, idempotency);
    } catch (error) {
      if (!(error instanceof Held)) throw error;
      const waitMs = yield* timeLeftMs(startedAtMs, HELD_WAIT_MS);
      const release = yield* poll(waitMs, () => findRelease(group, error.intent), Boolean);
      if (!release) throw error;
      yield* harmlessly(submit(cell, release));
    }
  }
}

/** A release changes no answer, so doubt about it is no doubt about the write that it makes way for. */
function* harmlessly(task: Task<unknown>): Task<void> {
  try {
    yield* task;
  } catch (error) {
    throw error instanceof OutcomeUnknown ? new Unavailable(error.message) : error;
  }
}

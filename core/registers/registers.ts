import { Refusal } from "../errors.ts";
import type { Group } from "../paxos/cell.ts";
import type { Idempotency } from "../paxos/ledger.ts";
import { list, type Page } from "../paxos/list.ts";
import { applyOnce, type OnceOptions } from "../paxos/once.ts";
import { read } from "../paxos/reader.ts";
import { poll, timeLeftMs } from "../runtime/poll.ts";
import { now, type Task } from "../runtime/task.ts";
import { resolveIntent } from "./intents.ts";
import {
  type Conditions,
  REGISTER,
  type Register,
  registerCell,
  requireConditions,
  type Swap,
  UNWRITTEN,
  written,
} from "./register.ts";

const HELD_WAIT_MS = 1_000;
/** A rider sits in the item beside the value, so only a small one is worth its write units. */
const MAX_RIDER_CHARACTERS = 4_096;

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
  options: WriteOptions = {},
): Task<number> {
  const { ifVersion, ifValue, ifPresent, fence = null } = options;
  const isSwap = ifVersion && !ifValue && !ifPresent && value.length <= MAX_RIDER_CHARACTERS;
  const shortcut = isSwap
    ? { command: [ifVersion, value, fence] satisfies Swap, answer: ifVersion + 1 }
    : undefined;
  return yield* write(group, key, { ...options, shortcut }, (register) => {
    requireConditions(register, options);
    return { value, answer: register.version + 1 };
  });
}

/** `edit` is pure, gets no value for an absent register, and may throw a `Refusal`. */
export function* patchRegister(
  group: Group,
  key: string,
  edit: (value: string | undefined) => string,
  options: WriteOptions = {},
): Task<{ version: number; value: string }> {
  const [version, value] = yield* write(group, key, options, (register) => {
    requireConditions(register, options);
    const value = edit(register.value);
    return { value, answer: [register.version + 1, value] as const };
  });
  return { version, value };
}

/** Returns the version of the delete. */
export function* deleteRegister(group: Group, key: string, options: WriteOptions = {}): Task<number> {
  return yield* write(group, key, options, (register) => {
    if (register.value === undefined) throw absent(register);
    requireConditions(register, options);
    return { value: undefined, answer: register.version + 1 };
  });
}

export function absent({ version }: Register): Refusal {
  return new Refusal("not_found", "The register is absent.", { version });
}

export function* listRegisters(
  group: Group,
  range: { prefix?: string; after?: string; limit: number },
): Task<Page<{ key: string; value: string; version: number }>> {
  return yield* list({
    ...range,
    group,
    kind: REGISTER,
    *show(key, { state }) {
      const { value, version } = yield* resolveIntent(group, state);
      return value === undefined ? undefined : { key, value, version };
    },
  });
}

class Held extends Refusal {}

function* write<A>(
  group: Group,
  key: string,
  options: Conditions & OnceOptions<Register, A>,
  decide: (register: Register) => { value: string | undefined; answer: A },
): Task<A> {
  function* update(stored = UNWRITTEN) {
    const register = yield* resolveIntent(group, stored);
    if (register.intent) {
      throw new Held("conflict", `The register is held by transaction "${register.intent.transaction}".`);
    }
    const { value, answer } = decide(register);
    return { state: written(register, value, options), answer };
  }

  const isOutdated = ({ version } = UNWRITTEN) => version < (options.ifVersion ?? 0);
  const startedAtMs = yield* now();
  for (;;) {
    try {
      return yield* applyOnce(registerCell(group, key), update, { ...options, isOutdated });
    } catch (error) {
      if (!(error instanceof Held)) throw error;
      // Waits by reading, so as not to outbid the transaction that is trying to let go.
      const look = () => getRegister(group, key);
      const waitMs = yield* timeLeftMs(startedAtMs, HELD_WAIT_MS);
      if (waitMs <= 0 || (yield* poll(waitMs, look, ({ intent }) => !intent)).intent) throw error;
    }
  }
}

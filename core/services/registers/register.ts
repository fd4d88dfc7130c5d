// The state machine of a register.
import type { Group } from "../../cells/cell.ts";
import { type MachineCell, machine } from "../../cells/commands/machine.ts";
import { Refusal } from "../../errors.ts";
import { incremented, isEqual, merged } from "./json/edits.ts";

export interface Register {
  version: number;
  /** JSON text. A register without it is absent: never written, or deleted. */
  value?: string;
  fence?: number;
  intent?: Intent;
}

/** A transaction's hold on a register. The write that it stands for is in the transaction. */
export interface Intent {
  group: string;
  transaction: string;
  index: number;
}

export interface Conditions {
  ifVersion?: number;
  ifPresent?: true;
  /** JSON text. */
  ifValue?: string;
  fence?: number;
}

/** An amount is a decimal integer of any length. The rest is JSON text. */
export type Patch = { increment: string } | { merge: string };
export type Write = Conditions & ({ put: string } | { delete: true } | Patch);

/** The end of a hold. `commit` is there if the transaction committed, with the version that it held. */
export interface Release {
  release: Intent;
  commit?: { version: number; value?: string; isDelete?: boolean };
}

export type RegisterCommand = Write | { hold: Intent; ifVersion?: number } | Release;

export const UNWRITTEN: Register = { version: 0 };

/** The refusal of a register that a transaction holds, which may have been decided since. */
export class Held extends Refusal {
  readonly intent: Intent;

  constructor(intent: Intent) {
    super("conflict", `The register is held by transaction "${intent.transaction}".`);
    this.intent = intent;
  }
}

export const REGISTER = machine<Register, RegisterCommand>({
  name: "register",
  apply(register = UNWRITTEN, command) {
    if ("release" in command) return { state: released(register, command), answer: null };
    if ("hold" in command) return { state: held(register, command.hold, command), answer: register.version };
    if (register.intent) throw new Held(register.intent);
    if ("delete" in command && register.value === undefined) throw absent(register);
    requireConditions(register, command);
    const state = written(register, nextValue(register, command), command.fence);
    const isPatch = "increment" in command || "merge" in command;
    return { state, answer: isPatch ? [state.version, state.value] : state.version };
  },
  applyRider(register, [ifVersion, value, fence]: [number, string, number | null]) {
    const conditions = { ifVersion, fence: fence ?? undefined };
    return register.intent || unmet(register, conditions)
      ? undefined
      : written(register, value, conditions.fence);
  },
});

export function registerCell(group: Group, key: string): MachineCell<Register, RegisterCommand> {
  return { group, kind: REGISTER, key };
}

export function absent({ version }: Register): Refusal {
  return new Refusal("not_found", "The register is absent.", { version });
}

export function released(register: Register, { release, commit }: Release): Register {
  const { intent, ...free } = register;
  if (!isSameHolder(intent, release)) return register;
  // A slow leader may store an intent again after it was applied. The version gives that one away.
  const isDue = commit !== undefined && commit.version === free.version;
  const changes = commit?.value !== undefined || (commit?.isDelete && free.value !== undefined);
  return isDue && changes ? written(free, commit.value) : free;
}

export function isSameHolder(intent: Intent | undefined, other: Intent): boolean {
  return intent?.group === other.group && intent.transaction === other.transaction;
}

function held(register: Register, intent: Intent, conditions: Conditions): Register {
  if (isSameHolder(register.intent, intent)) return register;
  if (register.intent) throw new Held(register.intent);
  const reason = unmet(register, conditions);
  if (reason !== undefined) throw new Refusal("conflict", reason);
  return { ...register, intent };
}

function nextValue({ value }: Register, write: Write): string | undefined {
  if ("put" in write) return write.put;
  if ("increment" in write) return incremented(value ?? "0", write.increment);
  return "merge" in write ? merged(value ?? "{}", write.merge) : undefined;
}

/** The first condition that does not hold, in words. */
function unmet(register: Register, { ifVersion, ifPresent, ifValue, fence }: Conditions): string | undefined {
  const { version, value } = register;
  if (fence !== undefined && fence < (register.fence ?? fence)) {
    return `it has seen fence ${register.fence}, which is above ${fence}`;
  }
  if (ifVersion !== undefined && ifVersion !== version && (ifVersion !== 0 || value !== undefined)) {
    return value === undefined ? "it is absent" : `it is at version ${version}, not ${ifVersion}`;
  }
  if (value === undefined) return ifPresent || ifValue !== undefined ? "it is absent" : undefined;
  return ifValue !== undefined && !isEqual(value, ifValue) ? "it holds another value" : undefined;
}

function requireConditions(register: Register, conditions: Conditions): void {
  const reason = unmet(register, conditions);
  if (reason === undefined) return;
  const { version, value } = register;
  const current = value === undefined ? { version: 0 } : { version, value };
  throw new Refusal("precondition_failed", `The register was not written: ${reason}.`, { current });
}

/** No value makes a tombstone, which keeps the version and the fence. */
function written(register: Register, value: string | undefined, fence = register.fence): Register {
  return {
    version: register.version + 1,
    ...(value !== undefined && { value }),
    ...(fence !== undefined && { fence }),
  };
}

// Reads the ledgers of format 1. What a rider does is part of that format, so nothing here may change.
import { type Entry, type Ledger, raised } from "./ledger.ts";

const KEY_LIFETIME_SECONDS = 660;
const MAX_KEYS_CHARACTERS = 1_200;
const TAG_CHARACTERS = 4;

type Watermark = readonly [sequence: number, atSeconds: number];

/** A receipt that is an item of its own has this form in both formats. */
export type KeyedWrite = readonly [
  key: string,
  fingerprint: string,
  sequence: number,
  atSeconds: number,
  answer: unknown,
];

/** It also lists writers without a key. Only an instance of that format looks for itself there. */
export interface OldLedger<S> {
  state: S;
  sequence: number;
  keys?: readonly KeyedWrite[];
  receipted?: Watermark;
  tags?: { runs: readonly (readonly [Watermark, tags: string])[]; lost?: Watermark };
}

type Rider = [
  author: { key?: string; fingerprint: string },
  atSeconds: number,
  answer: unknown,
  command: never,
];

export type ApplyRider<S> = (state: S, command: never) => S | undefined;

export function upgrade<S>(old: OldLedger<S>, riders: readonly string[], apply?: ApplyRider<S>): Ledger<S> {
  const {
    state,
    sequence,
    keys = [],
    receipted,
  } = riders.reduce((ledger, rider) => absorbRider(ledger, JSON.parse(rider), apply), old);
  const entries = keys.map(entryOf);
  const filed = receipted && lastMsOf(receipted[1]);
  const usedAtMs = entries.reduce<number | undefined>((latest, entry) => raised(latest, entry[2]), filed);
  // The times in these keys were not kept, so any key may be one of them until they are all old.
  const ahead = usedAtMs === undefined ? undefined : ([0, Number.MAX_SAFE_INTEGER, usedAtMs] as const);
  return { state, sequence, entries, ...(ahead && { ahead }), ...(filed !== undefined && { filed }) };
}

export function entryOf([key, fingerprint, , atSeconds, answer]: KeyedWrite): Entry {
  return [key, fingerprint, lastMsOf(atSeconds), null, answer];
}

const lastMsOf = (seconds: number) => seconds * 1000 + 999;

function absorbRider<S>(ledger: OldLedger<S>, rider: Rider, apply?: ApplyRider<S>): OldLedger<S> {
  const [{ key, fingerprint }, atSeconds, answer, command] = rider;
  const { keys = [] } = ledger;
  const isOverfull = JSON.stringify(keys).length > MAX_KEYS_CHARACTERS;
  const isSkipped = isOverfull || (key !== undefined && mayBeRepeat(ledger, key, atSeconds));
  const state = isSkipped ? undefined : apply?.(ledger.state, command);
  if (state === undefined) return ledger;
  const sequence = ledger.sequence + 1;
  const added = key === undefined ? [] : [[key, fingerprint, sequence, atSeconds, answer] as const];
  return { ...ledger, state, sequence, keys: [...keys, ...added] };
}

function mayBeRepeat({ keys, tags, receipted }: OldLedger<unknown>, key: string, atSeconds: number): boolean {
  const { runs, lost } = tags ?? { runs: [], lost: receipted };
  return (
    keys?.some(([other]) => other === key) ||
    runs.some(([, run]) => run.includes(key.slice(-TAG_CHARACTERS))) ||
    (lost !== undefined && atSeconds - lost[1] < KEY_LIFETIME_SECONDS)
  );
}

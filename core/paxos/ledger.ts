// An accept that reached a minority can be adopted by a rival, so a proposer that retries must look for its
// own write. A ledger is a cell's state together with the record that makes that possible.
import { Refusal } from "../errors.ts";
import { nonce, type Task } from "../runtime/task.ts";
import { hasTag, type Tags, trimTags, withTag } from "./tags.ts";
import { isYoung, mayBeUnder, raise, type Watermark } from "./watermark.ts";

/** A client's `Idempotency-Key` and the request that it came with, both hashed. */
export interface Idempotency {
  key: string;
  fingerprint: string;
}

/** Does one write at a time, so the ledger needs only its last. */
export interface Writer {
  id: string;
  attempts: number;
}

export type Author = Idempotency | Writer;

type OwnWrite = readonly [writer: string, attempt: number, sequence: number, atSeconds: number];
export type KeyedWrite = readonly [
  key: string,
  fingerprint: string,
  sequence: number,
  atSeconds: number,
  answer: unknown,
];

export interface Ledger<S> {
  state: S;
  /** How many writes have been recorded. */
  sequence: number;
  writers?: readonly OwnWrite[];
  /** Over all that has left `writers`. */
  writersLost?: Watermark;
  keys?: readonly KeyedWrite[];
  /** Over all that has left `keys` with no receipt, being old. */
  keysLost?: Watermark;
  /** Over all that has left `keys` for a receipt. */
  receipted?: Watermark;
  /** Without these, no receipt has a tag. */
  tags?: Tags;
}

/** A writer stays listed for longer than a warm ballot and a request last together, within these bounds. */
const WRITER_LIFETIME_SECONDS = 20;
const MIN_WRITERS = 8;
const MAX_WRITERS = 256;
/** With a small value this keeps the item under 1 KB, the unit that DynamoDB bills. */
const MAX_KEYS_CHARACTERS = 600;
/** Fewer would cost more writes a round trip. More would keep an attempt open long enough to be outbid. */
const RECEIPTS_AT_ONCE = 3;

export const isKeyed = (author: Author): author is Idempotency => "key" in author;

/**
 * Whether a key that is not in the list may have a receipt that counts: a young one, or one from `earliest`
 * on, which is where its request's own attempts begin.
 */
export function mayHaveReceipt(
  ledger: Ledger<unknown>,
  key: string,
  nowSeconds: number,
  earliest: Watermark = [Infinity, Infinity],
): boolean {
  const tags = tagsOf(ledger);
  const isLostYoung = tags.lost !== undefined && isYoung(tags.lost[1], nowSeconds);
  return hasTag(tags, key) || isLostYoung || mayBeUnder(tags.lost, earliest);
}

const tagsOf = ({ tags, receipted }: Ledger<unknown>): Tags => tags ?? { runs: [], lost: receipted };

/** For a value that is written once: it names the request that wrote it, and needs no ledger. */
export function* identify(idempotency?: Idempotency): Task<Idempotency> {
  return idempotency ?? { key: yield* nonce(), fingerprint: "" };
}

/** Whether `request` is the one that was stored, or a repeat of it. */
export function isRepeatOf(stored: Idempotency | undefined, request: Idempotency): boolean {
  if (stored?.key !== request.key) return false;
  checkFingerprint(stored.fingerprint, request);
  return true;
}

export function checkFingerprint(stored: string, { fingerprint }: Idempotency): void {
  if (stored === fingerprint) return;
  throw new Refusal("idempotency_mismatch", "This Idempotency-Key was used with another request.");
}

/** The ledger after one more write. Its keys stay until `trimKeys`, which may need I/O. */
export function record<S>(
  ledger: Ledger<S> | null,
  { state, answer, author, nowSeconds }: { state: S; answer: unknown; author: Author; nowSeconds: number },
): Ledger<S> {
  const next = { ...ledger, state, sequence: (ledger?.sequence ?? 0) + 1 };
  if (isKeyed(author)) {
    next.keys = [...(next.keys ?? []), [author.key, author.fingerprint, next.sequence, nowSeconds, answer]];
  } else {
    const others = (next.writers ?? []).filter(([id]) => id !== author.id);
    next.writers = [...others, [author.id, author.attempts, next.sequence, nowSeconds]];
  }
  trimWriters(next, nowSeconds);
  return next;
}

function trimWriters(ledger: Ledger<unknown>, nowSeconds: number): void {
  while (ledger.writers && ledger.writers.length > MIN_WRITERS) {
    const oldest = ledger.writers[0] as OwnWrite;
    if (ledger.writers.length <= MAX_WRITERS && nowSeconds - oldest[3] < WRITER_LIFETIME_SECONDS) return;
    ledger.writersLost = raise(ledger.writersLost, watermarkOf(oldest));
    ledger.writers = ledger.writers.slice(1);
  }
}

/** Whether riders have outrun those who trim after them. */
export function isOverfull({ keys = [] }: Ledger<unknown>): boolean {
  return charactersOf(keys) > 2 * MAX_KEYS_CHARACTERS;
}

/**
 * Drops old keys. If the young ones alone are too many, the oldest of them are `shed`, and need receipts
 * before the ledger may be proposed. The latest write's key always stays: that write may not be chosen yet.
 */
export function trimKeys<S>(
  before: Ledger<S>,
  nowSeconds: number,
): { ledger: Ledger<S>; shed: readonly KeyedWrite[] } {
  const { keys = [], sequence } = before;
  const earlier = keys.filter((entry) => entry[2] < sequence);
  if (charactersOf(earlier) <= MAX_KEYS_CHARACTERS) return { ledger: before, shed: [] };

  const ledger = { ...before };
  const young: KeyedWrite[] = [];
  for (const entry of earlier) {
    if (isYoung(entry[3], nowSeconds)) young.push(entry);
    else ledger.keysLost = raise(ledger.keysLost, watermarkOf(entry));
  }
  const shed: KeyedWrite[] = [];
  while (charactersOf(young) > MAX_KEYS_CHARACTERS) shed.push(...young.splice(0, RECEIPTS_AT_ONCE));
  for (const entry of shed) {
    ledger.tags = withTag(tagsOf(ledger), entry[0], watermarkOf(entry));
    ledger.receipted = raise(ledger.receipted, watermarkOf(entry));
  }
  ledger.tags &&= trimTags(ledger.tags, nowSeconds);
  ledger.keys = [...young, ...keys.slice(earlier.length)];
  return { ledger, shed };
}

const charactersOf = (keys: readonly KeyedWrite[]) => JSON.stringify(keys).length;
const watermarkOf = ([, , sequence, atSeconds]: OwnWrite | KeyedWrite): Watermark => [sequence, atSeconds];

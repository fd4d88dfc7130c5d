// A key that leaves a ledger for a receipt leaves a few characters behind. A key whose tag is not there has
// no receipt, which spares most writes the round trip to look for one.
import { isYoung, raise, type Watermark } from "./watermark.ts";

const TAG_CHARACTERS = 4;
const TAGS_PER_RUN = 32;
/** Enough for a write every four seconds. From about the fourth run, a small register takes a second write unit. */
const MAX_RUNS = 6;

/** Tags joined together, which grow old and leave as one. */
type Run = readonly [watermark: Watermark, tags: string];

export interface Tags {
  runs: readonly Run[];
  /** Over all receipts whose tags are not in `runs`. */
  lost?: Watermark;
}

const tagOf = (key: string) => key.slice(-TAG_CHARACTERS);

export function hasTag({ runs }: Tags, key: string): boolean {
  return runs.some(([, tags]) => tags.includes(tagOf(key)));
}

export function withTag({ runs, lost }: Tags, key: string, watermark: Watermark): Tags {
  const last = runs.at(-1);
  if (last && last[1].length < TAGS_PER_RUN * TAG_CHARACTERS) {
    return { runs: runs.with(-1, [raise(last[0], watermark), last[1] + tagOf(key)]), lost };
  }
  return { runs: [...runs, [watermark, tagOf(key)]], lost };
}

/** Drops old runs. If the young ones are too many it drops them all, since only all of them prove anything. */
export function trimTags({ runs, lost }: Tags, nowSeconds: number): Tags {
  const young = runs.filter(([[, atSeconds]]) => isYoung(atSeconds, nowSeconds));
  const kept = young.length > MAX_RUNS ? [] : young;
  const dropped = runs.filter((run) => !kept.includes(run));
  return { runs: kept, lost: dropped.reduce((mark, [watermark]) => raise(mark, watermark), lost) };
}

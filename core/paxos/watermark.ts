/** The highest sequence and the latest time among some entries of a ledger. */
export type Watermark = readonly [sequence: number, atSeconds: number];

/** The promised ten minutes, and one for clocks that disagree. */
const KEY_LIFETIME_SECONDS = 660;

export function isYoung(atSeconds: number, nowSeconds: number): boolean {
  return nowSeconds - atSeconds < KEY_LIFETIME_SECONDS;
}

export function raise(watermark: Watermark | undefined, [sequence, atSeconds]: Watermark): Watermark {
  return [Math.max(watermark?.[0] ?? 0, sequence), Math.max(watermark?.[1] ?? 0, atSeconds)];
}

/** Whether an entry may be among those under a watermark. Its own proposer chose its time, so no clock is trusted. */
export function mayBeUnder(watermark: Watermark | undefined, [sequence, atSeconds]: Watermark): boolean {
  return watermark !== undefined && sequence <= watermark[0] && atSeconds <= watermark[1];
}

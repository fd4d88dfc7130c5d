// `crypto.randomUUID` is missing from pages that are not a secure context, and `getRandomValues` is not.

export function randomHex(digits: number): string {
  const bytes = crypto.getRandomValues(new Uint8Array(digits));
  return Array.from(bytes, (byte) => (byte % 16).toString(16)).join("");
}

/**
 * An idempotency key that carries its time: a UUID of version 7 (RFC 9562). From that time the server can tell
 * that a key is new without looking it up, so make one just before its first try.
 */
export function orderedKey(): string {
  // No counter lifts it above the last key's: in a burst, or after a clock was put right, it would run ahead.
  const time = Date.now().toString(16).padStart(12, "0");
  const variant = (0b1000 + (Number.parseInt(randomHex(1), 16) % 4)).toString(16);
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomHex(3)}-${variant}${randomHex(3)}-${randomHex(12)}`;
}

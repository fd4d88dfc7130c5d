// Values and keys, drawn from the run's seed.

const HEX = "0123456789abcdef";
export const BASE64URL = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
/** Every ASCII character that JSON does not escape, so that compression gains as little as it can. */
const PRINTABLE = [...`${BASE64URL} !#$%&'()*+,./:;<=>?@[]^\`{|}~`];

export function randomText(random, length, alphabet = PRINTABLE) {
  let text = "";
  while (text.length < length) text += random.pick(alphabet);
  return text;
}

function uuid(random, first48Bits, version) {
  const variant = random.pick("89ab");
  const digits = first48Bits + version + randomText(random, 3, HEX) + variant + randomText(random, 15, HEX);
  return digits.replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

/** The kinds of `Idempotency-Key` that a client can send. */
export const KEY_MAKERS = {
  v7: (random, nowMs) => uuid(random, nowMs.toString(16).padStart(12, "0"), 7),
  v4: (random) => uuid(random, randomText(random, 12, HEX), 4),
  none: () => undefined,
};

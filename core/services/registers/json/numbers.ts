/** An exponent longer than this is compared as text: arithmetic on it would be slow and mean nothing. */
const MAX_EXPONENT_DIGITS = 15;

/** `digits × 10^exponent`, with no zero at either end of the digits. */
function decompose(text: string): { sign: string; digits: string; exponent: number } | undefined {
  const [mantissa = "", power = "0"] = text.split(/e/i);
  const sign = mantissa.startsWith("-") ? "-" : "";
  const [whole = "", fraction = ""] = mantissa.slice(sign.length).split(".");
  const padded = (whole + fraction).replace(/^0+/, "");
  let end = padded.length;
  while (padded[end - 1] === "0") end--;
  if (end === 0) return { sign: "", digits: "0", exponent: 0 };
  if (Math.abs(Number(power)) >= 10 ** MAX_EXPONENT_DIGITS) return undefined;
  return {
    sign,
    digits: padded.slice(0, end),
    exponent: Number(power) - fraction.length + padded.length - end,
  };
}

export function canonicalNumber(text: string): string {
  const parts = decompose(text);
  return parts ? `${parts.sign}${parts.digits}e${parts.exponent}` : text;
}

/** The integer that a JSON number stands for, `1e3` and `2.0` included, if it has at most `maxDigits`. */
export function integerOf(text: string, maxDigits: number): bigint | undefined {
  const parts = decompose(text);
  if (!parts || parts.exponent < 0 || parts.digits.length + parts.exponent > maxDigits) return undefined;
  return BigInt(parts.sign + parts.digits) * 10n ** BigInt(parts.exponent);
}

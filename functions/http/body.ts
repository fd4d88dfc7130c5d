import type { APIGatewayProxyEventV2 } from "aws-lambda";
import { Refusal } from "../../core/errors.ts";
import { integerOf } from "../../core/services/registers/json/numbers.ts";
import { type Json, JsonNumber } from "../../core/services/registers/json/tree.ts";
import { JsonError, JsonTooDeep, parseJson } from "../json/parse.ts";
import { LOSSLESS_FIELDS, MAX_LIST_LENGTH, MAX_VALUE_DEPTH } from "../schemas/common.ts";

export const MAX_BODY_BYTES = 1_048_576;
const SAFE_DIGITS = 16;
const UTF8 = new TextDecoder("utf-8", { fatal: true });
const ENCODING_BY_MARK = new Map([
  [0xfffe, "utf-16le"],
  [0xfeff, "utf-16be"],
]);

export function bodyTooLarge(): Refusal {
  return new Refusal("too_large", `body: must be at most ${MAX_BODY_BYTES} bytes.`);
}

/** Reads JSON whatever the content type says. An empty body counts as `{}`. */
export function readBody({ body, isBase64Encoded }: APIGatewayProxyEventV2): Json {
  const bytes = Buffer.from(body ?? "", isBase64Encoded ? "base64" : "utf8");
  if (bytes.length > MAX_BODY_BYTES) throw bodyTooLarge();
  const text = decode(bytes);
  if (text.trim() === "") return new Map();
  try {
    // The schemas name the field that is too deep. This bound only protects the stack.
    return parseJson(text, { maxDepth: 4 * MAX_VALUE_DEPTH, onDuplicate });
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const hint = text.includes("\0") ? " UTF-16 needs a byte-order mark." : "";
    const cause =
      error instanceof JsonTooDeep
        ? `a value must be at most ${MAX_VALUE_DEPTH} levels deep`
        : `must be JSON: ${error.message}`;
    throw new Refusal("invalid_request", `body: ${cause}.${hint}`);
  }
}

/** Plain data for the schemas, except for the fields that hold users' JSON. */
export function toFields(value: Json): unknown {
  if (value instanceof JsonNumber) return toNumber(value.text);
  // One item too many is enough to refuse a list, and spares checking the rest.
  if (Array.isArray(value)) return value.slice(0, MAX_LIST_LENGTH + 1).map(toFields);
  if (!(value instanceof Map)) return value;
  if (value.has("__proto__")) throw new Refusal("invalid_request", 'body: unknown field "__proto__".');
  return Object.fromEntries(
    [...value].map(([name, field]) => [name, LOSSLESS_FIELDS.has(name) ? field : toFields(field)]),
  );
}

/** Every number that a schema takes is an integer, and rounding must not make one of 1.00000000000000001. */
function toNumber(text: string): number {
  const number = Number(text);
  return Number.isSafeInteger(number) && integerOf(text, SAFE_DIGITS) === undefined ? 0.5 : number;
}

function decode(bytes: Buffer): string {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE() : 0;
  const utf16 = ENCODING_BY_MARK.get(mark);
  const decoder = utf16 ? new TextDecoder(utf16, { fatal: true }) : UTF8;
  try {
    return decoder.decode(bytes);
  } catch {
    throw new Refusal(
      "invalid_request",
      `body: is not valid ${decoder.encoding.toUpperCase()}. Save or send it as UTF-8.`,
    );
  }
}

/** Inside a value the later member wins, as in most parsers. A repeated condition is not guessed at. */
function onDuplicate(path: readonly (string | number)[]): void {
  if (path.slice(0, -1).some((step) => LOSSLESS_FIELDS.has(String(step)))) return;
  throw new Refusal("invalid_request", `${path.join(".")}: is given twice.`);
}

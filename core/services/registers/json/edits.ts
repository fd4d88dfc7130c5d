// What commands do to JSON text. Every instance replays them, so this is part of the stored format.
import { Refusal } from "../../../errors.ts";
import { integerOf } from "./numbers.ts";
import { canonical, stringify } from "./stringify.ts";
import { type Json, JsonNumber, treeOf } from "./tree.ts";

export const MAX_VALUE_BYTES = 65_536;

export function isEqual(a: string, b: string): boolean {
  return a === b || canonical(treeOf(a)) === canonical(treeOf(b));
}

export function incremented(value: string, amount: string): string {
  const current = treeOf(value);
  const integer = current instanceof JsonNumber ? integerOf(current.text, MAX_VALUE_BYTES) : undefined;
  if (integer === undefined) throw new Refusal("conflict", "The register does not hold an integer.");
  return withinLimit(String(integer + BigInt(amount)));
}

export function merged(value: string, patch: string): string {
  return withinLimit(stringify(mergePatch(treeOf(value), treeOf(patch))));
}

/** RFC 7396. */
function mergePatch(target: Json | undefined, patch: Json): Json {
  if (!(patch instanceof Map)) return patch;
  const result = target instanceof Map ? target : new Map<string, Json>();
  for (const [name, member] of patch) {
    if (member === null) result.delete(name);
    else result.set(name, mergePatch(result.get(name), member));
  }
  return result;
}

function withinLimit(value: string): string {
  // One character is left for each byte of UTF-8.
  if (encodeURI(value).replace(/%../g, ".").length <= MAX_VALUE_BYTES) return value;
  throw new Refusal("too_large", `The patched value would be over ${MAX_VALUE_BYTES} bytes.`);
}

// JSON that loses nothing: numbers keep their digits, and objects are maps, so no member name is special.

export class JsonNumber {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export type Json = null | boolean | string | JsonNumber | Json[] | JsonObject;
export type JsonObject = Map<string, Json>;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/**
 * Parses text that is known to be valid, as every stored value is. Strings and numbers go through the platform
 * as marked strings, because it would round the numbers and move members whose names look like indexes.
 */
export function treeOf(text: string): Json {
  const mark = (token: string) => (token[0] === '"' ? `"s${token.slice(1)}` : `"n${token}"`);
  return unmarked(JSON.parse(text.replace(STRING_OR_NUMBER, mark)));
}

function unmarked(plain: unknown): Json {
  if (typeof plain === "string") return plain[0] === "s" ? plain.slice(1) : new JsonNumber(plain.slice(1));
  if (Array.isArray(plain)) return plain.map(unmarked);
  if (plain === null || typeof plain !== "object") return plain as Json;
  return new Map(Object.entries(plain).map(([name, member]) => [name.slice(1), unmarked(member)]));
}

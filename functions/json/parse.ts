// Parses a request's JSON into a tree that loses nothing.
import { parse, type ValueNode } from "@humanwhocodes/momoa";
import { type Json, JsonNumber, type JsonObject } from "../../core/services/registers/json/tree.ts";

export class JsonError extends Error {}
export class JsonTooDeep extends JsonError {}

export interface ParseOptions {
  maxDepth: number;
  /** Called with the path of a member whose name stands twice. The later one wins. */
  onDuplicate?(path: readonly (string | number)[]): void;
}

export function parseJson(text: string, options: ParseOptions = { maxDepth: Infinity }): Json {
  // The platform is the judge of syntax. The library only says where each number stands.
  const plain: unknown = attempt(() => JSON.parse(text));
  // Text that the platform writes again to the letter has lost no digit, member or order. This is far quicker.
  if (attempt(() => JSON.stringify(plain)) === text) return fromPlain(plain, options.maxDepth);
  const { body } = attempt(() => parse(text));
  return fromSyntax(body, text, options);
}

function attempt<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof RangeError ? new JsonTooDeep() : new JsonError((error as Error).message);
  }
}

function fromPlain(plain: unknown, depthLeft: number): Json {
  if (depthLeft < 0) throw new JsonTooDeep();
  if (typeof plain === "number") return new JsonNumber(String(plain));
  if (plain === null || typeof plain !== "object") return plain as Json;
  if (Array.isArray(plain)) return plain.map((element) => fromPlain(element, depthLeft - 1));
  return new Map(Object.entries(plain).map(([name, member]) => [name, fromPlain(member, depthLeft - 1)]));
}

function fromSyntax(root: ValueNode, text: string, { maxDepth, onDuplicate }: ParseOptions): Json {
  const path: (string | number)[] = [];

  function within(step: string | number, node: ValueNode): Json {
    if (path.push(step) > maxDepth) throw new JsonTooDeep();
    const value = convert(node);
    path.pop();
    return value;
  }

  function convert(node: ValueNode): Json {
    switch (node.type) {
      case "Object": {
        const object: JsonObject = new Map();
        for (const { name, value } of node.members) {
          const key = name.type === "String" ? name.value : name.name;
          if (object.has(key)) onDuplicate?.([...path, key]);
          object.set(key, within(key, value));
        }
        return object;
      }
      case "Array":
        return node.elements.map((element, index) => within(index, element.value));
      case "Number":
        return new JsonNumber(text.slice(node.loc.start.offset, node.loc.end.offset));
      case "String":
      case "Boolean":
        return node.value;
      default:
        return null;
    }
  }

  return convert(root);
}

export function depthOf(value: Json): number {
  if (!Array.isArray(value) && !(value instanceof Map)) return 0;
  let deepest = 0;
  for (const child of value.values()) deepest = Math.max(deepest, depthOf(child));
  return deepest + 1;
}

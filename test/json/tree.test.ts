import { expect, test } from "vitest";
import { stringify } from "../../core/services/registers/json/stringify.ts";
import { treeOf } from "../../core/services/registers/json/tree.ts";
import { JsonTooDeep, parseJson } from "../../functions/json/parse.ts";

/** Compact text may take a quicker way than text with a space in it. */
const bothForms = (text) => [text, ` ${text}`];

test.each([
  '{"a":[1,-2.5,1e+21,5e-324,true,null,"é\\n\\ud800"],"":{}}',
  '{"__proto__":{"toJSON":1}}',
  '{"2":0,"1":0}',
  '["n1","s","\\\\",2,"\\"3","-"]',
  "[9007199254740993]",
  "[-0]",
  "[1.0]",
  "[1e400]",
])("%s comes back to the letter, compact or not", (text) => {
  expect(bothForms(text).map((form) => stringify(parseJson(form)))).toEqual([text, text]);
  expect(parseJson(text)).toStrictEqual(parseJson(` ${text}`));
  expect(treeOf(text)).toStrictEqual(parseJson(text));
  expect(stringify(treeOf(text))).toBe(text);
});

test.each(bothForms('{"a":{"b":1,"b":1}}'))("a repeated member of %j is reported", (text) => {
  const paths = [];
  parseJson(text, { maxDepth: 2, onDuplicate: (path) => paths.push(path) });
  expect(paths).toEqual([["a", "b"]]);
});

test.each(bothForms('[{"a":[0]}]'))("%j is three levels deep", (text) => {
  expect(parseJson(text, { maxDepth: 3 })).toHaveLength(1);
  expect(() => parseJson(text, { maxDepth: 2 })).toThrow(JsonTooDeep);
});

test.each(bothForms("[".repeat(200_000) + "]".repeat(200_000)))(
  "nesting %# cannot overflow the stack",
  (text) => {
    expect(() => parseJson(text, { maxDepth: 256 })).toThrow(JsonTooDeep);
  },
);

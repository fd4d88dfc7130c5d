/**
 * Source text for the stores' thread. dynalite parses every expression anew, which takes longer than all the rest
 * of a write, and the handlers have only a few. `rememberExpressions(file)` makes it parse each of them once.
 */
export const EXPRESSIONS_SOURCE = `
  const MAX_EXPRESSIONS = 1000;

  /** A copy of a syntax tree, with other values in place of those that it was parsed with. */
  function withValues(node, names, values) {
    if (node === null || typeof node !== "object") return node;
    if (names.has(node)) return values[names.get(node)];
    if (Array.isArray(node)) return node.map((child) => withValues(child, names, values));
    const copy = Object.create(Object.getPrototypeOf(node));
    for (const field in node) copy[field] = withValues(node[field], names, values);
    return copy;
  }

  function rememberExpressions(file) {
    const load = require("node:module").createRequire(file);
    for (const parser of [load("./db/conditionParser"), load("./db/updateParser")]) {
      const { parse } = parser;
      const known = new Map();
      parser.parse = (text, options) => {
        const { attrNames, attrVals = {}, unusedAttrVals } = options.context;
        // Whether these are valid depends on more than the types of the values.
        if (attrNames || /between|attribute_type/i.test(text)) return parse(text, options);
        const key = text + Object.entries(attrVals).map(([name, value]) => name + Object.keys(value));
        if (!known.has(key)) {
          const tree = parse(text, options);
          if (typeof tree === "string" || known.size >= MAX_EXPRESSIONS) return tree;
          const names = new Map(Object.entries(attrVals).map(([name, value]) => [value, name]));
          known.set(key, { tree, names, used: text.match(/:\\w+/g) ?? [] });
        }
        const { tree, names, used } = known.get(key);
        for (const name of used) delete unusedAttrVals[name];
        return withValues(tree, names, attrVals);
      };
    }
  }
`;

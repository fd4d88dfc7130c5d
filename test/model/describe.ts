// The words of a counterexample.

const BALLOT = /(\w{5})\.(\w{9})\.([\w-]*)\.(\w{7})/g;
const MAX_CHARACTERS = 220;

const withMaps = (_key, value) => (value instanceof Map ? Object.fromEntries(value) : value);
const number = (digits) => Number.parseInt(digits, 36);

/** Data on one line, with ballots as `era.round.nonce.step` in plain numbers. */
export function brief(data) {
  const text = (typeof data === "string" ? data : JSON.stringify(data, withMaps))
    .replace(
      BALLOT,
      (_, era, round, nonce, step) => `${number(era)}.${number(round)}.${nonce}.${number(step)}`,
    )
    .replace(/[\\"]/g, "")
    .replace(/(.)\1{20,}/g, "$1…");
  return text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;
}

export function describeRequest({
  type,
  address,
  ballot,
  command,
  leave,
  proposal,
  from,
  to,
  voter,
  prefix,
}) {
  const details = [
    command ?? ballot,
    leave && `leaving ${leave.command}`,
    proposal?.ballot,
    to && `from ${from} to ${to}`,
    proposal?.value,
    voter,
  ];
  const shown = details.filter((detail) => detail !== undefined).map(brief);
  return [type, address?.sortKey ?? prefix, ...shown].join(" ");
}

export function describeRecord({ era, current, earlier, mirror, stalled }) {
  const part = (word, configuration) => (configuration ? [`${word} ${configuration.acceptors}`] : []);
  const parts = [...earlier.flatMap((each) => part("earlier", each)), ...part("mirror", mirror)];
  return [`era ${era} on ${current.acceptors}`, ...parts, ...part("stalled", stalled)].join("; ");
}

/** What a process did on reaching a node. */
export function describeNode(name, { justSent, outcome }) {
  const sends = justSent.map(({ effect }) => `${name} sends ${describeRequest(effect.request)}`);
  return outcome === undefined ? sends : [...sends, `${name} answers ${brief(outcome)}`];
}

export function describeHistory(history) {
  return history.map(({ name, operation, outcome, after }) => {
    const rivals = after.filter((other) => !other.startsWith("setup"));
    const order = rivals.length > 0 ? `, begun after ${rivals.join(" and ")} ended` : "";
    return `  ${name}: ${operation.label}${order} -> ${brief(outcome ?? "no answer yet")}`;
  });
}

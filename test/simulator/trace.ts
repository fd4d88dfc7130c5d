// Messages in words, for a person who reads a trace.
import { eraOf, nextStep, roundOf } from "../../core/paxos/ballot.ts";

const MAX_VALUE_CHARACTERS = 400;
/** Rounds come from the clock, so only their last digits differ. */
const ROUND_MODULUS = 100_000_000;

export function describeBallot(ballot) {
  const [, , nonce, step] = ballot.split(".");
  if (step === undefined) return ballot || "none";
  return `${eraOf(ballot)}.${roundOf(ballot) % ROUND_MODULUS}.${nonce}.${Number.parseInt(step, 36)}`;
}

export const describeAddress = ({ partition, sortKey }) => `${partition}:${sortKey}`;

export function describeRequest({
  type,
  address,
  partition,
  prefix,
  ballot,
  command,
  leave,
  proposal,
  to,
  voter,
}) {
  if (type === "scan") return `scan ${partition}:${prefix}`;
  const details = [
    ballot && describeBallot(ballot),
    command ?? leave?.command,
    to && `to ${to}`,
    proposal &&
      `${describeBallot(proposal.ballot)} ${JSON.stringify(proposal.value).slice(0, MAX_VALUE_CHARACTERS)}`,
    voter,
  ];
  return [type, describeAddress(address), ...details.filter(Boolean)].join(" ");
}

const keyOf = (command) => JSON.parse(command)[0];

export function describeReply({ type }, reply) {
  if (type === "scan")
    return `[${reply.items.map(({ sortKey }) => sortKey)}]${reply.isTruncated ? " and more" : ""}`;
  const { promised, accepted, votes, folded, commands, waiting } = reply;
  const parts = [
    accepted && `accepted ${describeBallot(accepted.ballot)}`,
    promised !== (accepted ? nextStep(accepted.ballot) : "") && `promised ${describeBallot(promised)}`,
    votes && `votes ${votes}`,
    folded && `folded ${folded}`,
    commands && `commands ${commands.map(keyOf)}`,
    waiting && `waiting ${waiting.map(keyOf)}`,
  ];
  return parts.filter(Boolean).join(", ") || "empty";
}

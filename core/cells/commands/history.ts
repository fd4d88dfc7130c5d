// What a ledger gathers with every command, and how it leaves the item.
import type { Fact } from "../facts.ts";
import type { Ledger } from "./ledger.ts";
import type { MachineCell } from "./machine.ts";
import { shedEntries } from "./receipts.ts";

export function historyCharacters<S, C>({ kind }: MachineCell<S, C>, { entries, state }: Ledger<S>): number {
  const own = state === undefined ? undefined : kind.history?.characters(state);
  return (entries.length > 0 ? JSON.stringify(entries).length : 0) + (own ?? 0);
}

/**
 * The ledger without its history, and the facts that must be stored before any acceptor holds it. Facts are for
 * ever, so `chosen` must be.
 */
export function shedHistory<S, C>(
  cell: MachineCell<S, C>,
  chosen: Ledger<S>,
): { ledger: Ledger<S>; facts: readonly Fact[] } {
  const { ledger, facts } = shedEntries(cell, chosen);
  if (ledger.state === undefined || !cell.kind.history) return { ledger, facts };
  const own = cell.kind.history.shed(ledger.state, cell.group.scope, cell.key);
  return { ledger: { ...ledger, state: own.state }, facts: [...facts, ...own.facts] };
}

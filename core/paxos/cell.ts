import type { Context } from "../runtime/context.ts";
import type { Task } from "../runtime/task.ts";
import type { Invitation } from "./acceptor.ts";
import { type Address, cellAddress, type Scope } from "./address.ts";
import type { View } from "./quorum.ts";

/** A group of acceptors, as one invocation sees it. */
export interface Group {
  context: Context;
  scope: Scope;
  /** Perhaps cached and stale. The acceptors fence a stale one. */
  view(): Task<View>;
  /** Asks the master again. */
  refresh(): Task<void>;
  /** Called when a view's mirror may be what holds its writes up. */
  abandonMirror(view: View): Task<void>;
}

/** A family of replicated values, and what the one proposer must know of it. Every hook is pure. */
export interface Kind<V> {
  /** Part of the stored format. */
  name: string;
  /** Who may vote in ballot 0 on top of this value. */
  invite?(value: V): Invitation | undefined;
  /** The value with those votes counted. */
  absorbVotes?(value: V, voters: readonly string[]): V;
  /** The value after a command that rode on a promise. */
  absorbRider?(value: V, rider: string): V;
  /** When the sweeper should start to look at this value, if it has unfinished work. */
  dueAtMs?(value: V): number | undefined;
}

/** One replicated value: one Paxos instance after another. It is `null` until written. */
export interface Cell<V> {
  group: Group;
  kind: Kind<V>;
  key: string;
}

export function addressOf<V>({ group, kind, key }: Cell<V>): Address {
  return cellAddress(group.scope, kind.name, key);
}

import type { GroupRecord } from "../groups/record.ts";
import type { RootRevision } from "../groups/root.ts";
import type { AcceptorId } from "../paxos/acceptor.ts";
import type { Writer } from "../paxos/ledger.ts";
import type { WarmBallot } from "../paxos/warm.ts";
import type { Allowance } from "../tenants/rate-limit.ts";
import type { Tenant } from "../tenants/tenants.ts";
import { Cache } from "./cache.ts";
import { Crowding } from "./crowding.ts";
import { Health } from "./health.ts";

export interface Deployment {
  acceptors: readonly { id: AcceptorId; region: string; table: string }[];
  /** The acceptors that the root group was founded on. */
  rootAcceptors: readonly AcceptorId[];
  /** Where a new tenant's `default` group starts. */
  defaultAcceptors: readonly AcceptorId[];
}

export interface Fetched<T> {
  value: T;
  atMs: number;
}

/** All that an instance keeps between requests. Losing it costs round trips and nothing else. */
export class Memory {
  readonly health = new Health();
  readonly crowding = new Crowding();
  /** Weighed in characters. */
  readonly warmBallots = new Cache<WarmBallot>(8_000_000);
  readonly storedFacts = new Cache<true>(64);
  readonly idleWriters: Writer[] = [];
  readonly groups = new Cache<Fetched<GroupRecord>>(4_096);
  readonly tenants = new Cache<Fetched<Tenant>>(1_024);
  readonly allowances = new Cache<Allowance>(1_024);
  readonly repairsAskedAtMs = new Cache<number>(1_024);
  root: Fetched<RootRevision> | undefined;
  /** A revision of the root that needs no publishing. The first retires no acceptor. */
  publishedRevision = 1;
}

/** One invocation of one instance. */
export interface Context {
  deployment: Deployment;
  memory: Memory;
  /** When to stop trying and say so. */
  deadlineMs: number;
}

export function acceptorIds(context: Context): AcceptorId[] {
  return context.deployment.acceptors.map(({ id }) => id);
}

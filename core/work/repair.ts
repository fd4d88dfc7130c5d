// An acceptor that missed a write is safe, but no help to a quorum of two. Repair brings it level again.

import type { Group } from "../cells/cell.ts";
import { findFact } from "../cells/facts.ts";
import { limitsOf } from "../cells/limits.ts";
import { forgetMarker, type Marker, markerAddress, markerFact } from "../cells/markers.ts";
import { type Row, scan } from "../cells/scan.ts";
import { isRoot, openGroup } from "../groups/master.ts";
import { isHealthy } from "../groups/roster.ts";
import type { AcceptorId, Slot } from "../paxos/acceptor.ts";
import { parsePartition, partitionOf, ROOT, type Scope } from "../paxos/address.ts";
import { tell, withRetries } from "../paxos/attempt.ts";
import { type Ballot, ballotOf, nextStep } from "../paxos/ballot.ts";
import { placeOf } from "../paxos/learner.ts";
import { type Heard, hasFullQuorums } from "../paxos/quorum.ts";
import { highestAccepted } from "../paxos/recovery.ts";
import { Cache } from "../runtime/cache.ts";
import { acceptorIds, type Context, remembered } from "../runtime/context.ts";
import { all, enqueue, note, now, type Task } from "../runtime/task.ts";
import { rewriteAll, SLICE_MS } from "./rewrite.ts";

export const REPAIR = "repair";
/** One request covers the misses of this long, because its repair starts later still. */
const COVERS_MS = 2_000;
const DELAY_MS = 3_000;

/** A missed promise foretells a missed accept, so the repair can be asked for beside phase 2. */
const WRITES = ["prepare", "claim", "accept", "offer", "vote"];

export interface RepairJob extends Scope {
  type: typeof REPAIR;
  shard: number;
  acceptor: AcceptorId;
  ballot: Ballot;
  after?: string;
}

const askedAtMsOf = remembered(() => new Cache<number>(1_024));

/** Asks for a repair wherever this instance has seen a write fail. */
export function* requestRepairs(context: Context): Task<void> {
  const askedAtMs = askedAtMsOf(context);
  const nowMs = yield* now();
  const requests: Task<void>[] = [];
  for (const { acceptor, type, partition } of context.memory.health.takeFailures()) {
    const place = parsePartition(partition);
    const key = `${acceptor} ${partition}`;
    if (!WRITES.includes(type) || !place || (isRoot(place) && place.group !== ROOT.group)) continue;
    if (Math.abs(nowMs - (askedAtMs.get(key) ?? -Infinity)) < COVERS_MS) continue;
    askedAtMs.set(key, nowMs);
    const job = { type: REPAIR, ...place, acceptor, ballot: ballotOf(0, Math.floor(nowMs)) } as const;
    requests.push(schedule(context, job, DELAY_MS));
  }
  yield* all(requests);
}

export function repairJobOf({ tenant, group, key, after }: Marker, ballot: Ballot): RepairJob {
  const [shard, acceptor] = key.split("/") as [string, AcceptorId];
  return { type: REPAIR, tenant, group, shard: Number(shard), acceptor, ballot, after };
}

/** While the acceptor is still down this does nothing, and the marker brings the sweeper back. */
export function* repair(context: Context, job: RepairJob): Task<void> {
  const group = openGroup(context, { tenant: job.tenant, group: job.group });
  const stopAtMs = (yield* now()) + SLICE_MS;
  // While misses go on, each new request stands for all the earlier ones.
  const latest = yield* withRetries(group, (view) => findFact(context, view, markerAddress(markerOf(job))));
  if (latest && latest.ballot > job.ballot) return;
  yield* group.refresh();
  // A move carries everything to its target, and a retired acceptor needs nothing.
  if ((yield* group.view()).current.acceptors.includes(job.acceptor)) {
    if (!(yield* isHealthy(context, job.acceptor))) return;
    let { after } = job;
    do {
      if ((yield* now()) >= stopAtMs)
        return yield* schedule(context, { ...job, ballot: nextStep(job.ballot), after }, 0);
      after = yield* repairPage(group, job, after);
    } while (after !== undefined);
  }
  yield* forgetMarker(context, markerOf(job), job.ballot);
}

function* repairPage(group: Group, { shard, acceptor }: RepairJob, after?: string): Task<string | undefined> {
  const partition = partitionOf(group.scope, shard);
  const limit = limitsOf(group.context).rowsPerPage;
  const { rows, next } = yield* withRetries(group, (view) => {
    const isEnough = (heard: Heard) => heard.has(acceptor) && hasFullQuorums(view, heard);
    return scan(group.context, view, { partition, prefix: "", after, limit }, isEnough);
  });
  const behind = rows.filter((row) => isBehind(acceptor, row));
  yield* rewriteAll(group, partition, behind);
  if (behind.length > 0) yield* note("repaired");
  return next;
}

function isBehind(acceptor: AcceptorId, { replies }: Row): boolean {
  const own = replies.get(acceptor) as Slot;
  const extras = (slot: Slot) =>
    placeOf(slot).commands + (slot.votes?.length ?? 0) + (slot.riders?.length ?? 0);
  if (own.accepted?.ballot !== highestAccepted(replies.values())?.ballot) return true;
  return [...replies.values()].some((slot) => extras(slot) > extras(own));
}

function* schedule(context: Context, job: RepairJob, delayMs: number): Task<void> {
  // The sweeper gives the queue the first turn.
  const marker = markerOf(job, (yield* now()) + (delayMs || SLICE_MS) + 1_000);
  yield* tell(acceptorIds(context), { type: "accept", ...markerFact(marker, job.ballot) });
  yield* enqueue(job, delayMs);
}

function markerOf({ tenant, group, shard, acceptor, after }: RepairJob, dueAtMs = 0): Marker {
  return { tenant, group, kind: REPAIR, key: `${shard}/${acceptor}`, dueAtMs, after };
}

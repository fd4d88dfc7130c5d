import type { Marker } from "../cells/markers.ts";
import { mergePages } from "../cells/scan.ts";
import type { AcceptorId, Proposal, ScanReply } from "../paxos/acceptor.ts";
import { ask } from "../paxos/attempt.ts";
import { highestAccepted } from "../paxos/recovery.ts";
import { acceptorIds, type Context } from "../runtime/context.ts";
import { all, final, now, random, type Task } from "../runtime/task.ts";

const PAGE_SIZE = 512;
const PAGE_TIMEOUT_MS = 1_000;
const MAX_PAGES = 200;
/** More than a sweep can finish, if each waits for a webhook. */
const MAX_PER_TENANT = 1_024;

/**
 * A partition's markers that are due. Tenants take turns, so that one's dead endpoint cannot use up the
 * sweep, and within a tenant the order is random, so that sweeps do not all begin with the same work.
 */
export function* findDueMarkers(context: Context, partition: string): Task<Proposal[]> {
  const nowMs = yield* now();
  const byTenant = new Map<string, { seen: number; sample: Proposal[] }>();
  let acceptors = acceptorIds(context);
  let after: string | undefined;
  for (let page = 0; page < MAX_PAGES && (page === 0 || after !== undefined); page++) {
    const pages = yield* scanEach(context, acceptors, partition, after);
    const { rows, next } = mergePages(pages);
    for (const marker of rows.flatMap(({ replies }) => highestAccepted(replies.values()) ?? [])) {
      const { tenant, dueAtMs } = marker.value as Marker;
      if (dueAtMs > nowMs) continue;
      const own = byTenant.get(tenant) ?? { seen: 0, sample: [] };
      byTenant.set(tenant, own);
      const place = Math.floor((yield* random()) * ++own.seen);
      if (place < MAX_PER_TENANT) own.sample.splice(place, 0, marker);
      own.sample.length = Math.min(own.sample.length, MAX_PER_TENANT);
    }
    acceptors = [...pages.keys()];
    after = next;
  }

  const turns: { turn: number; marker: Proposal }[] = [];
  for (const { sample } of byTenant.values()) {
    const head = yield* random();
    turns.push(...sample.map((marker, index) => ({ turn: head + index, marker })));
  }
  return turns.sort((a, b) => a.turn - b.turn).map(({ marker }) => marker);
}

/** Markers belong to many groups, so no quorum will do: every table that answers is heard. */
function* scanEach(
  context: Context,
  acceptors: readonly AcceptorId[],
  partition: string,
  after?: string,
): Task<Map<AcceptorId, ScanReply>> {
  const request = { type: "scan", partition, prefix: "", after, limit: PAGE_SIZE } as const;
  const pages = yield* all(
    acceptors.map((id) => ask(context, [id], request, (replies) => final([...replies]), PAGE_TIMEOUT_MS)),
  );
  return new Map(pages.flatMap((page) => page ?? []));
}

import type { Page } from "../../core/cells/list.ts";
import { compareKeys } from "../../core/paxos/address.ts";
import { registerKey } from "../schemas/common.ts";
import { refuse } from "./request.ts";

/** A cursor is only a position. The caller's key says whose data it is a position in. */
export function rangeOf(
  { cursor, limit }: { cursor?: string; limit: number },
  prefix = "",
): { after?: string; limit: number } {
  if (cursor === undefined) return { limit };
  const after = Buffer.from(cursor, "base64url").toString();
  const isValid =
    cursorFor(after) === cursor && after.startsWith(prefix) && registerKey.safeParse(after).success;
  return isValid
    ? { after, limit }
    : refuse("cursor: must be the one that the previous page of this list gave.");
}

export function pageBody<T, U>(
  { items, next }: Page<T>,
  show: (item: T) => U,
): { items: U[]; cursor: string | null } {
  return { items: items.map(show), cursor: next === undefined ? null : cursorFor(next) };
}

/** Pages a list that is held whole. */
export function pageFrom<T extends { id: string }>(
  all: readonly T[],
  query: { cursor?: string; limit: number },
): Page<T> {
  const { after = "", limit } = rangeOf(query);
  const rest = all.filter(({ id }) => compareKeys(id, after) > 0).sort((a, b) => compareKeys(a.id, b.id));
  return { items: rest.slice(0, limit), next: rest.length > limit ? rest[limit - 1]?.id : undefined };
}

function cursorFor(key: string): string {
  return Buffer.from(key).toString("base64url");
}

import { Cache } from "../../runtime/cache.ts";
import { remembered } from "../../runtime/context.ts";
import { now, type Task } from "../../runtime/task.ts";
import { type AnyCell, nameOf } from "../cell.ts";

const MEMORY_MS = 1_000;

const crowdedAtMsOf = remembered(() => new Cache<number>(256));

/** An offer to a crowded cell would only collide, so for a moment this instance goes straight to the queue. */
export function* noteCrowd(cell: AnyCell): Task<void> {
  crowdedAtMsOf(cell.group.context).set(nameOf(cell), yield* now());
}

export function* isCrowded(cell: AnyCell): Task<boolean> {
  const atMs = crowdedAtMsOf(cell.group.context).get(nameOf(cell));
  return atMs !== undefined && Math.abs((yield* now()) - atMs) < MEMORY_MS;
}

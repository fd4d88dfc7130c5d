import { groupBy, isSuccess, show } from "../checkers/history.ts";
import { checkIdempotency } from "../checkers/idempotency.ts";
import { isVerdict } from "./caller.ts";

/** 0 is a lost request or reply. */
const STATUSES = new Set([0, 200, 201, 404, 409, 412, 503, 504]);

function checkStatuses(history) {
  return history.filter(({ status }) => !STATUSES.has(status)).map((call) => `status: ${show(call)}`);
}

/** A build that has not found the other's record of a key judges the repeat afresh, and may refuse it. */
function checkRemembered(history) {
  const keyed = history.filter(({ idempotencyKey }) => idempotencyKey);
  return [...groupBy(keyed, ({ idempotencyKey }) => idempotencyKey).values()].flatMap((tries) => {
    const first = tries.find(isSuccess);
    const refused =
      first && tries.find((call) => call.start > first.end && isVerdict(call) && !isSuccess(call));
    return refused ? `idempotency: ${show(first)} was forgotten by ${show(refused)}` : [];
  });
}

/** Every violation in the subjects' histories. */
export function judge(subjects) {
  return subjects.flatMap(({ name, group, history, checkers }) =>
    [checkStatuses, checkIdempotency, checkRemembered, ...checkers]
      .flatMap((check) => check(history))
      .map((violation) => `${name} in ${group}: ${violation}`),
  );
}

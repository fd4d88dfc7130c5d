// Work that the old build begins and cannot end. Its worker and sweeper are kept from the group `parked`, so
// whatever gets done there is the new build's doing.
import { expect, onTestFinished } from "vitest";
import { startParticipant } from "../support/participant.ts";

export const PATIENCE = { timeout: 60_000, interval: 250 };

/** Each holds a register of its own name. They wait for a webhook, for their deadline and for a late vote. */
const TRANSACTIONS = [
  { id: "called", timeoutMs: 600_000, isCalled: true, leaves: { value: "after", version: 2 } },
  { id: "expired", timeoutMs: 5_000, isCalled: true, leaves: { value: "before", version: 1 } },
  { id: "voted", timeoutMs: 600_000, isCalled: false, leaves: { value: "after", version: 2 } },
];

function keepBackgroundFrom(old, partitions) {
  old.isCutOff = ({ handler, input }) => handler !== "api" && partitions.test(input);
}

/** Half of the moves of `raced` and `parked`, and three transactions. */
export async function leavePendingWork(old, api, acceptors) {
  keepBackgroundFrom(old, /"shop\/(raced|parked)\/[4-7]"/);
  for (const group of ["raced", "parked"]) {
    await api("POST", `/v1/groups/${group}/reconfigurations`, { acceptors });
    await expect
      .poll(() => api("GET", `/v1/groups/${group}/reconfigurations/2`), PATIENCE)
      .toSatisfy(({ state, moved }) => state === "transferring" && moved > 0);
  }
  keepBackgroundFrom(old, /"shop\/(raced\/[4-7]|parked\/\d)"/);

  let isAnswering = false;
  const participant = await startParticipant(({ transactionId }, response) => {
    if (!isAnswering) response.writeHead(500).end();
    else if (transactionId === "called") response.end('{"vote": "prepared"}');
    else response.writeHead(202).end();
  });
  onTestFinished(participant.stop);
  for (const { id, timeoutMs, isCalled } of TRANSACTIONS) {
    await api("PUT", `/v1/registers/${id}?group=parked`, { value: "before" });
    const registers = [{ key: id, ifVersion: 1, value: "after" }];
    const participants = [{ id: "p", ...(isCalled && { url: participant.url }) }];
    const created = await api("POST", "/v1/transactions?group=parked", {
      id,
      timeoutMs,
      registers,
      participants,
    });
    expect(created.state).toBe("pending");
  }
  const told = (type) => [...new Set(participant.heard(type).map(({ transactionId }) => transactionId))];

  return {
    /** From now on both builds may go on with `raced`, and the participant answers. */
    unblock() {
      keepBackgroundFrom(old, /"shop\/parked\/\d"/);
      isAnswering = true;
    },
    async expectTransactionsFinishedBy(api) {
      // Before any request for them, since a request could do the work of the worker and the sweeper.
      await expect.poll(() => [told("commit"), told("abort")], PATIENCE).toEqual([["called"], ["expired"]]);
      const voted = await api("PUT", "/v1/transactions/voted/votes/p?group=parked", { vote: "prepared" });
      expect(voted.state).toBe("committed");
      for (const { id, leaves } of TRANSACTIONS)
        expect(await api("GET", `/v1/registers/${id}?group=parked`)).toEqual({ key: id, ...leaves });
    },
  };
}

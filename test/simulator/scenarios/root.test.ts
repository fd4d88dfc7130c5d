import { expect, test } from "vitest";
import { ROOT } from "../../../core/paxos/address.ts";
import { Story } from "../story.ts";

const NEAR = ["a1", "a2", "a3"];
const FAR = ["a4", "a5", "a6"];

test("the root's new acceptors miss the news of their activation, and the old ones are then retired", () => {
  const story = new Story({ rootAcceptors: NEAR, group: { acceptors: FAR } });
  const { moves, registers, world } = story;
  world.queue.copiesOf = () => [];
  world.network.latencyMs = ({ to }) => (NEAR.includes(to) ? 1 : 20);
  story.call("writer", registers, { type: "put", key: "k", value: "v" });
  story.call("admin", moves, { type: "move", scope: ROOT, mode: "staged", target: { acceptors: FAR } });

  story.rule("lose", { to: FAR, type: "accept", sortKey: "root" });
  story.sweep();
  story.heal();
  expect(story.call("admin", moves, { type: "get", scope: ROOT, epoch: 2 }).body.state).toBe("complete");
  for (let minute = 0; minute < 5; minute++) {
    story.wait(60_000);
    story.sweep();
  }

  story.rule("lose", { to: NEAR });
  world.startInstance("named", "cold");
  expect(story.call("cold", registers, { type: "get", key: "k" }).status).toBe(200);
});

// Faults that were reported against similar systems, in which a write is half done or its reply is lost.
import { describe, expect, test } from "vitest";
import { checkRegisters } from "../../checkers/registers.ts";
import { Story } from "../story.ts";

const key = "k";
const NEW = "new".repeat(2_000);
const GET = { type: "get", key };
const put = (value, more) => ({ type: "put", key, value, ...more });

describe("a write reaches one acceptor of three (scylladb 6299)", () => {
  function halfWritten() {
    const story = new Story();
    story.call("writer", story.registers, put("old"));
    story.rule("lose", { from: "writer", to: ["a2", "a3"], type: "accept" });
    // Its value is too long to be left as a command, so only that accept carries it.
    story.begin("writer", story.registers, put(NEW));
    story.wait(3.5);
    story.instance("writer").die();
    return story;
  }

  function through(story, acceptors, name, fields) {
    story.rule("lose", { from: name, to: ["a1", "a2", "a3"].filter((id) => !acceptors.includes(id)) });
    return story.call(name, story.registers, fields);
  }

  test("once a read has seen it, the other two show it too", () => {
    const story = halfWritten();
    expect(through(story, ["a1", "a2"], "first", GET).body.value).toBe(NEW);
    expect(through(story, ["a2", "a3"], "second", GET).body.value).toBe(NEW);
  });

  test("once a failed compare has shown it, the other two show it too", () => {
    const story = halfWritten();
    const refusal = through(story, ["a1", "a2"], "first", put("rival", { ifValue: "old" }));
    expect(refusal).toMatchObject({ status: 412, body: { current: { value: NEW } } });
    expect(through(story, ["a2", "a3"], "second", GET).body.value).toBe(NEW);
  });

  test("once a failed compare has missed it, it never appears", () => {
    const story = halfWritten();
    expect(through(story, ["a2", "a3"], "first", put("rival", { ifValue: NEW })).status).toBe(412);
    expect(through(story, ["a1", "a2"], "second", GET).body.value).toBe("old");
  });

  test("its writer is told 504, and a writer who knows that no quorum answers is told 503 and never appears", () => {
    const story = new Story();
    story.call("warm", story.registers, put("old"));
    expect(through(story, ["a1"], "warm", put("new")).status).toBe(504);
    expect(through(story, ["a1"], "cold", put("refused")).status).toBe(503);
    expect(through(story, ["a1", "a2"], "next", put("last")).body).toEqual({ version: 3 });
    expect(checkRegisters(story.registers.history)).toEqual([]);
  });
});

test.each([{}, { idempotencyKey: "once" }])(
  "a swap applies unheard, a rival overwrites it, and its retry succeeds (DataStax JAVA-819) %j",
  (keyed) => {
    const story = new Story();
    story.call("swapper", story.registers, put("old"));
    story.rule("lose-reply", { from: "swapper" });
    const swap = story.begin("swapper", story.registers, put("mine", { ifVersion: 1, ...keyed }));
    story.wait(2);
    expect(story.call("rival", story.registers, put("theirs", { ifVersion: 2 })).status).toBe(200);
    story.heal();

    expect(swap()).toMatchObject({ status: 200, body: { version: 2 } });
    expect(story.call("reader", story.registers, GET).body).toEqual({ version: 3, value: "theirs" });
    expect(checkRegisters(story.registers.history)).toEqual([]);
  },
);

test.each(["offer", "claim", "accept"])(
  "a stored %s whose reply is lost is no rejection when it is sent again (aws-sdk-java 2667)",
  (type) => {
    const story = new Story();
    story.call("founder", story.registers, put("old"));
    story.call("writer", story.registers, GET);
    story.wait(5);
    const rounds = story.count("round");
    story.rule("lose-reply", { from: "writer", type });
    // A key that carries no time goes through both phases.
    const keyed = type === "offer" ? {} : { idempotencyKey: "unordered" };
    const write = story.begin("writer", story.registers, put("new", keyed));
    story.wait(10);
    story.heal();

    expect(write()).toMatchObject({ status: 200, body: { version: 2 } });
    expect(story.count("round") - rounds).toBe(type === "offer" ? 0 : 1);
  },
);

test.each([
  ["is found by its receipt", { status: 200, milestone: "found-receipt" }],
  [
    "is found by its receipt under a key",
    { idempotencyKey: "once", status: 200, milestone: "found-receipt" },
  ],
  ["is found though their clocks call it old", { aheadMs: 700_000, status: 200, milestone: "found-receipt" }],
])(
  "an increment applies unheard, 60 other instances follow, and it %s",
  (_, { idempotencyKey, aheadMs = 0, status, milestone }) => {
    const story = new Story();
    const increment = { type: "increment", key, amount: 1 };
    story.call("slow", story.registers, increment);
    story.rule("lose-reply", { from: "slow" });
    const answer = story.begin("slow", story.registers, { ...increment, idempotencyKey });
    story.wait(2);
    story.instance("slow").freeze(5_000);
    for (let number = 0; number < 60; number++) {
      const keyed = number % 2 === 0 && { idempotencyKey: `key-of-rival-${number}` };
      story.instance(`rival${number}`).clockOffsetMs = number > 0 ? aheadMs : 0;
      story.call(`rival${number}`, story.registers, { ...increment, ...keyed });
    }
    story.heal();

    expect(answer().status).toBe(status);
    expect(story.count(milestone)).toBe(1);
    expect(story.call("reader", story.registers, GET).body.value).toBe(62);
  },
);

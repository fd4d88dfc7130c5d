// The floor: the handler's own three conditional writes, sent by the bare SDK to the same stores.
import { DynamoDBClient, PutItemCommand } from "@aws-sdk/client-dynamodb";
import { handleRequest } from "../../functions/api.ts";
import { startEmulator } from "../../infra/emulator/index.ts";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { bareInstance } from "./instance.ts";
import { eventOf, inTurns, ms, strict, untargeted } from "./measure.ts";

export async function floor() {
  let template;
  const emulator = await startEmulator({
    intercept(call, proceed) {
      if (call.action === "PutItem" && call.input.includes("c/register/")) template = JSON.parse(call.input);
      return proceed();
    },
  });
  const value = "x".repeat(98);
  await strict(emulator)("PUT", "/v1/registers/bare", { value });
  // Its condition always holds, and is evaluated all the same.
  template.ExpressionAttributeValues[":ballot"].S = "~";
  const stores = ["a1", "a2", "a3"].map((id) => {
    const client = new DynamoDBClient({
      ...clientConfig(emulator.wiring.endpoints[id]),
      maxAttempts: 1,
      cacheMiddleware: true,
    });
    return () => client.send(new PutItemCommand({ ...template, TableName: `quorate-${id}` }));
  });
  function writeToQuorum() {
    const [a, b, c] = stores.map((put) => put());
    return Promise.any(
      [
        [a, b],
        [a, c],
        [b, c],
      ].map((pair) => Promise.all(pair)),
    );
  }

  const instance = bareInstance(emulator);
  async function handle() {
    const answer = await handleRequest(
      instance,
      eventOf(emulator.apiKey, "PUT", "/v1/registers/warm", { value }),
    );
    if (answer.statusCode !== 200) throw new Error(answer.body);
  }
  const [handlerMs, floorMs] = await inTurns([handle, writeToQuorum], { samples: 1_000, warmUp: 1_000 });
  await emulator.stop();
  return [
    untargeted(
      "Handler time for a warm write, over the floor",
      handlerMs / floorMs,
      `${ms(handlerMs)} and ${ms(floorMs)}`,
    ),
  ];
}

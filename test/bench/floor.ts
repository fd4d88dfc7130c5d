// The floor: the handler's own conditional writes, sent again by the bare SDK to the same stores.
import { DynamoDBClient, PutItemCommand, UpdateItemCommand } from "@aws-sdk/client-dynamodb";
import { handleRequest } from "../../functions/api.ts";
import { startEmulator } from "../../infra/emulator/index.ts";
import { clientConfig } from "../../infra/emulator/loopback.ts";
import { bareInstance } from "./instance.ts";
import { eventOf, inTurns, ms, strict, untargeted, VALUE } from "./measure.ts";

const TURNS = { samples: 1_000, warmUp: 1_000 };
const COMMANDS = { PutItem: PutItemCommand, UpdateItem: UpdateItemCommand };

export async function floor() {
  const recordings = [];
  const emulator = await startEmulator({
    intercept(call, proceed) {
      const isWrite = call.handler === "api" && call.target === "a1" && call.action in COMMANDS;
      if (isWrite) recordings.at(-1)?.push(call);
      return proceed();
    },
  });
  while (recordings.length < TURNS.samples + TURNS.warmUp) {
    recordings.push([]);
    await strict(emulator)("PUT", "/v1/registers/recorded", { value: VALUE });
  }
  const replays = recordings.splice(0).map((calls) =>
    calls.map(({ action, input }) => ({
      Command: COMMANDS[action],
      input: JSON.parse(input.replaceAll("recorded", "replayed"), (name, value) =>
        name === "B" ? Buffer.from(value, "base64") : value,
      ),
    })),
  );

  const stores = ["a1", "a2", "a3"].map((id) => {
    const config = { ...clientConfig(emulator.wiring.endpoints[id]), maxAttempts: 1, cacheMiddleware: true };
    return { client: new DynamoDBClient(config), TableName: `quorate-${id}` };
  });
  async function replay() {
    for (const { Command, input } of replays.shift()) {
      const sent = Promise.allSettled(
        stores.map(({ client, TableName }) => client.send(new Command({ ...input, TableName }))),
      );
      // The handler does not wait for a checkpoint either.
      if (!input.UpdateExpression?.includes("folded = :to")) await sent;
    }
  }

  const instance = bareInstance(emulator);
  async function handle() {
    const event = eventOf(emulator.apiKey, "PUT", "/v1/registers/measured", { value: VALUE });
    const answer = await handleRequest(instance, event);
    if (answer.statusCode !== 200) throw new Error(answer.body);
  }
  const [handlerMs, floorMs] = await inTurns([handle, replay], TURNS);
  await emulator.stop();
  const detail = `${ms(handlerMs)} and ${ms(floorMs)}`;
  return [untargeted("Handler time for a write, over the floor", handlerMs / floorMs, detail)];
}

// SQS, and the event source mapping that feeds the worker from it.
import { createServer } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import {
  ChangeMessageVisibilityCommand,
  DeleteMessageCommand,
  type Message,
  ReceiveMessageCommand,
  SQSClient,
} from "@aws-sdk/client-sqs";
import type { SQSBatchResponse, SQSEvent, SQSRecord } from "aws-lambda";
import { createRequestHandler } from "local-aws-sqs";
import { TIMEOUT_SECONDS } from "../../functions/settings.ts";
import type { QueueFaults } from "./faults.ts";
import { clientConfig, close, listen, REGION } from "./loopback.ts";
import { happens } from "./network.ts";

/** local-aws-sqs holds a long poll until its batch is full, so several pollers take one message each. */
const POLLERS = 4;
const MAX_RECEIVES = 5;
const RETRY_AFTER_SECONDS = 5;
const PAUSED_CHECK_MS = 20;
/** Where Lambda's loop detection cuts a chain of self-sent messages. */
export const MAX_CHAIN_DEPTH = 16;
export const DEPTH_ATTRIBUTE = "EmulatorDepth";

export type Consumer = (event: SQSEvent, depth: number) => Promise<SQSBatchResponse>;

export interface Queue {
  endpoint: string;
  url: string;
  faults: QueueFaults;
  messagesSent: number;
  consume(consumer: Consumer, onError: (error: unknown) => void): void;
  stop(): Promise<void>;
}

export async function startQueue(): Promise<Queue> {
  const server = createServer();
  const endpoint = await listen(server);
  const redrive = {
    deadLetterTargetArn: `arn:aws:sqs:${REGION}:123456789012:dead-letters`,
    maxReceiveCount: MAX_RECEIVES,
  };
  const Attributes = {
    VisibilityTimeout: `${6 * TIMEOUT_SECONDS.worker}` as const,
    RedrivePolicy: JSON.stringify(redrive),
  };
  const { requestHandler } = createRequestHandler({
    port: Number(new URL(endpoint).port),
    hostname: "127.0.0.1",
    region: REGION,
    queues: [{ QueueName: "dead-letters" }, { QueueName: "jobs", Attributes }],
  });
  server.on("request", requestHandler);

  const QueueUrl = `${endpoint}/123456789012/jobs`;
  const client = new SQSClient({ ...clientConfig(endpoint), maxAttempts: 1 });
  let isStopped = false;

  async function deliver(message: Message, consumer: Consumer): Promise<void> {
    const depth = Number(message.MessageAttributes?.[DEPTH_ATTRIBUTE]?.StringValue ?? 1);
    if (depth > MAX_CHAIN_DEPTH)
      throw new Error(`Lambda would cut this chain of ${depth} self-sent messages.`);
    const { drop, duplicate } = queue.faults;
    const copies = happens(drop) ? 0 : 1 + Number(happens(duplicate));
    const event = { Records: [recordOf(message)] };
    const answers = await Promise.all(Array.from({ length: copies }, () => consumer(event, depth)));
    const handle = { QueueUrl, ReceiptHandle: message.ReceiptHandle };
    if (answers.some(({ batchItemFailures }) => batchItemFailures.length > 0)) {
      await client.send(
        new ChangeMessageVisibilityCommand({ ...handle, VisibilityTimeout: RETRY_AFTER_SECONDS }),
      );
    } else {
      await client.send(new DeleteMessageCommand(handle));
    }
  }

  async function poll(consumer: Consumer, onError: (error: unknown) => void): Promise<void> {
    const receive = { QueueUrl, WaitTimeSeconds: 5, MessageAttributeNames: ["All"] };
    while (!isStopped) {
      try {
        const { Messages = [] } = await client.send(new ReceiveMessageCommand(receive));
        while (queue.faults.paused && !isStopped) await delay(PAUSED_CHECK_MS);
        for (const message of Messages) deliver(message, consumer).catch(onError);
      } catch (error) {
        onError(error);
        await delay(PAUSED_CHECK_MS);
      }
    }
  }

  const queue: Queue = {
    endpoint,
    url: QueueUrl,
    faults: {},
    messagesSent: 0,
    consume(consumer, onError) {
      for (let i = 0; i < POLLERS; i++) void poll(consumer, (error) => isStopped || onError(error));
    },
    async stop() {
      isStopped = true;
      client.destroy();
      await close(server);
    },
  };
  server.on("request", ({ headers }) => {
    if (headers["x-amz-target"] === "AmazonSQS.SendMessage") queue.messagesSent++;
  });
  return queue;
}

function recordOf({
  MessageId = "",
  ReceiptHandle = "",
  Body = "",
  MD5OfBody = "",
  Attributes,
}: Message): SQSRecord {
  return {
    messageId: MessageId,
    receiptHandle: ReceiptHandle,
    body: Body,
    md5OfBody: MD5OfBody,
    attributes: Attributes as unknown as SQSRecord["attributes"],
    messageAttributes: {},
    eventSource: "aws:sqs",
    eventSourceARN: `arn:aws:sqs:${REGION}:123456789012:jobs`,
    awsRegion: REGION,
  };
}

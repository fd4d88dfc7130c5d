import type { Scope } from "../../paxos/address.ts";
import type { Task } from "../../runtime/task.ts";
import type { Vote } from "./transaction.ts";

export type TransactionJob = Scope & { type: "transaction" | "deadline"; id: string };

export interface Webhook {
  url: string;
  /** The same for every repeat of one message. */
  messageId: string;
  secrets: readonly string[];
  type: "prepare" | "commit" | "abort";
  group: string;
  transactionId: string;
  participantId: string;
  /** JSON text. */
  payload?: string;
}

export type WebhookResult = { vote?: Vote; error?: string };

export function* callWebhook(webhook: Webhook): Task<WebhookResult> {
  return (yield { type: "webhook", webhook }) as WebhookResult;
}

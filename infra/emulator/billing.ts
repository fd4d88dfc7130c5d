// DynamoDB's sizes and units, for the emulator, the lab and the cost tables alike.
import type { AttributeValue } from "@aws-sdk/client-dynamodb";

/** Takes an item as the SDK holds it or as it travels, where binary is base64. An absent one is 0. */
export function itemBytes(item: Record<string, AttributeValue> = {}): number {
  let bytes = 0;
  for (const [name, value] of Object.entries(item)) bytes += Buffer.byteLength(name) + valueBytes(value);
  return bytes;
}

function valueBytes({ S, N, B, SS, NS, BS, L, M }: AttributeValue): number {
  if (S !== undefined) return Buffer.byteLength(S);
  if (B !== undefined) return Buffer.byteLength(B, "base64");
  // Two significant digits to a byte.
  if (N !== undefined) return 1 + Math.ceil(N.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "").length / 2);
  if (L) return L.reduce((bytes, element) => bytes + 1 + valueBytes(element), 3);
  if (M) return 3 + Object.keys(M).length + itemBytes(M);
  const members = SS?.map((S) => ({ S })) ?? NS?.map((N) => ({ N })) ?? BS?.map((B) => ({ B }));
  // All that is left after the sets is a boolean or a null.
  return members ? members.reduce((bytes, member) => bytes + valueBytes(member), 0) : 1;
}

/** A failed condition is billed too, with the item unchanged. */
export function writeUnits(bytesBefore: number, bytesAfter: number): number {
  return Math.max(1, Math.ceil(Math.max(bytesBefore, bytesAfter) / 1_024));
}

/** For a consistent read. A query's items are added up before rounding. */
export function readUnits(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / 4_096));
}

/** For the stores' thread, which cannot import TypeScript. So these functions use nothing but each other. */
export const BILLING_SOURCE = [itemBytes, valueBytes, writeUnits, readUnits].join("\n");

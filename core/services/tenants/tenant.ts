// The state machine of a tenant.
import { machine } from "../../cells/commands/machine.ts";
import { Refusal } from "../../errors.ts";

const MAX_KEYS = 1_000;

export type KeyScope = "read" | "write" | "admin";

export interface ApiKey {
  id: string;
  scope: KeyScope;
  hash: string;
  createdAtMs: number;
}

export interface Tenant {
  id: string;
  isSuspended: boolean;
  requestsPerSecond: number | null;
  keys: readonly ApiKey[];
  /** Signs participant tokens. */
  tokenSecret: string;
  webhookSecret: string;
  /** Still signs beside the new one, so that receivers can change over. */
  retiringSecret?: { secret: string; untilMs: number };
}

/** What a new key can be derived from again, for a repeated request. It is the answer to `create` and `addKey`. */
export type Seed = readonly [id: string, salt: string];

export interface TenantSummary {
  id: string;
  suspended: boolean;
  requestsPerSecond: number | null;
}

export type TenantChange =
  | { configure: Partial<Omit<TenantSummary, "id">> }
  | { addKey: ApiKey; seed: Seed }
  | { revokeKey: string }
  | { rotateSecret: string; overlapMs: number };

export type TenantCommand = { create: Tenant; seed: Seed } | ({ id: string } & TenantChange);

export const TENANT = machine<Tenant, TenantCommand>({
  name: "tenant",
  isReadMostly: true,
  apply(tenant, command, atMs) {
    if ("create" in command) {
      if (tenant) throw new Refusal("conflict", `Tenant "${tenant.id}" exists.`);
      return { state: command.create, answer: command.seed };
    }
    if (!tenant) throw new Refusal("not_found", `There is no tenant "${command.id}".`);
    if ("addKey" in command) return { state: withKey(tenant, command.addKey), answer: command.seed };
    if ("revokeKey" in command) return withoutKey(tenant, command.revokeKey);
    if ("rotateSecret" in command) {
      const secret = command.rotateSecret;
      const retiringSecret = { secret: tenant.webhookSecret, untilMs: atMs + command.overlapMs };
      return { state: { ...tenant, webhookSecret: secret, retiringSecret }, answer: { secret } };
    }
    const { suspended = tenant.isSuspended, requestsPerSecond = tenant.requestsPerSecond } =
      command.configure;
    const state = { ...tenant, isSuspended: suspended, requestsPerSecond };
    return { state, answer: summaryOf(state) };
  },
});

export function summaryOf({ id, isSuspended, requestsPerSecond }: Tenant): TenantSummary {
  return { id, suspended: isSuspended, requestsPerSecond };
}

function withKey(tenant: Tenant, key: ApiKey): Tenant {
  if (tenant.keys.length >= MAX_KEYS) {
    throw new Refusal("conflict", `A tenant has at most ${MAX_KEYS} keys. Revoke one.`);
  }
  return { ...tenant, keys: [...tenant.keys, key] };
}

function withoutKey(tenant: Tenant, id: string) {
  const key = tenant.keys.find((candidate) => candidate.id === id);
  if (!key) throw new Refusal("not_found", `There is no key "${id}".`);
  const state = { ...tenant, keys: tenant.keys.filter((other) => other !== key) };
  return { state, answer: { id, scope: key.scope, createdAtMs: key.createdAtMs } };
}

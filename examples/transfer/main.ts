// Moves money between two PostgreSQL servers, first in good weather and then in bad.
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import { Quorate } from "../../client/index.ts";
import { createPostgresParticipant, nodeListener } from "../../client/participant/index.ts";
import { startEmulator } from "../../infra/emulator/index.ts";
import { listen } from "../../infra/emulator/loopback.ts";
import { book, type Entry, SCHEMA } from "./bank.ts";
import { startPostgres } from "./postgres-server.ts";

const OPENING_CENTS = 10_000;
const MAX_LOOKS = 1_200;

// Exiting is what stops the servers and removes their folders.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(130));

console.log("Starting two PostgreSQL servers and Quorate.");
const [northServer, southServer] = await Promise.all([startPostgres(), startPostgres()]).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
const emulator = await startEmulator();
const quorate = new Quorate(emulator);
const { secret } = await quorate.keys.webhookSecret();
const north = await openBank("north", "alice", northServer);
const south = await openBank("south", "bob", southServer);
await showBalances(10_000, 10_000);

console.log("\n1. Alice sends Bob 30.00.");
await transfer("rent", 3_000);
await showBalances(7_000, 13_000);

console.log("\n2. Alice sends Bob 500.00, which she does not have.");
await transfer("yacht", 50_000);
await showBalances(7_000, 13_000);

console.log("\n3. With one of the three acceptors down, Alice sends Bob 10.00.");
emulator.setAcceptor("a1", { down: true });
await transfer("lunch", 1_000);
await showBalances(6_000, 14_000);

console.log("\n4. Alice sends Bob 5.00. South votes, then drops off the network, and its database crashes.");
south.faults.missesOutcomes = true;
await transfer("coffee", 500);
await south.server.crash();
console.log(`   South's database is back, and still holds ${await south.prepared()} prepared transaction.`);
for (const { transactionId, state } of await south.participant.recover())
  console.log(`   South's recovery asks Quorate about "${transactionId}": ${state}.`);
await showBalances(5_500, 14_500);

console.log("\nThe money adds up, and no prepared transaction is left.");
await Promise.all([emulator.stop(), northServer.stop(), southServer.stop()]);
process.exit(0);

async function transfer(id: string, cents: number): Promise<void> {
  await quorate.transactions.create({
    id,
    participants: [
      { id: "north", url: north.url, payload: { account: "alice", cents: -cents } },
      { id: "south", url: south.url, payload: { account: "bob", cents } },
    ],
  });
  const { state, reason = "" } = await quorate.transactions.get(id, { waitMs: Infinity });
  console.log(`   Quorate: ${state}. ${reason}`.trimEnd());
}

async function openBank(name: string, account: string, server: typeof northServer) {
  const pool = new pg.Pool(server.config).on("error", () => {});
  await pool.query(SCHEMA);
  await pool.query("INSERT INTO accounts VALUES ($1, $2)", [account, OPENING_CENTS]);
  const participant = await createPostgresParticipant<Entry>({
    pool,
    secret,
    quorate: emulator,
    work: book,
    onError: (error) => console.log(`   ${name}: ${(error as Error).message}`),
  });

  const faults = { missesOutcomes: false };
  async function serve(request: Request): Promise<Response> {
    const isLost = faults.missesOutcomes && Object(await request.clone().json()).type !== "prepare";
    return isLost ? new Response(null, { status: 502 }) : participant.fetch(request);
  }
  const url = await listen(createServer(nodeListener(serve)));
  const numberOf = async (query: string) => Number((await pool.query(query)).rows[0].n);
  const balance = () => numberOf("SELECT cents AS n FROM accounts");
  const prepared = () => numberOf("SELECT count(*) AS n FROM pg_prepared_xacts");
  return { url, server, participant, faults, balance, prepared };
}

/** The outcome is known a moment before the banks have heard it. */
async function showBalances(...expectedCents: number[]): Promise<void> {
  for (let looks = 0; (await north.prepared()) + (await south.prepared()) > 0; looks++) {
    assert(looks < MAX_LOOKS, "A transaction is still prepared.");
    await delay(25);
  }
  const balances = [await north.balance(), await south.balance()];
  const [alice, bob] = balances.map((cents) => (cents / 100).toFixed(2));
  console.log(`   Alice has ${alice} at North. Bob has ${bob} at South.`);
  assert.deepEqual(balances, expectedCents);
}

import { hostname } from "node:os";
import type { Command } from "commander";
import { FailedError, OutcomeUnknownError, refuse } from "../errors.ts";
import { DEFAULT_TTL_MS } from "../locks.ts";
import { onAbort } from "../time.ts";
import { EXIT, Exit } from "./exit.ts";
import { runGuarded } from "./guarded.ts";
import { toJson } from "./input.ts";
import { count, duration, reader, writer } from "./options.ts";
import { action, type Session } from "./session.ts";

const LOCK_HELP = `
The command gets QUORATE_LOCK_TOKEN, QUORATE_LOCK_NAME and QUORATE_LOCK_OWNER. Signals are passed on to
it, and its exit code is passed back. If the lease cannot be renewed, it and its children get SIGTERM, then
SIGKILL before the lease can end, and the exit code is ${EXIT.lockLost}.

Example:
  quorate lock migrations -- ./migrate.sh --all`;

export function addLockCommands(program: Command, args: readonly string[]): void {
  claiming(reader(program, "lock <name> <command...>", "Run a command while holding a lock"))
    .usage("[options] <name> -- <command...>")
    .option("-w, --wait <time>", "give up after this long (default: forever)", duration)
    .addHelpText("after", LOCK_HELP)
    .action(
      action((session, name: string, command: string[]) => {
        // Without it, the command's own --json or --wait would be taken for ours.
        if (args.at(-command.length - 1) !== "--")
          refuse("Put -- before the command: quorate lock NAME -- COMMAND");
        return runLocked(session, name, command);
      }),
    );

  const locks = program.command("locks").description("Take, renew, release and inspect locks by hand");

  claiming(writer(locks, "acquire <name>", "Take a lock, and print its fencing token"))
    .option("-w, --wait <time>", "wait this long for it to be free", duration)
    .action(
      action(async (session, name: string) => {
        const grant = await session.quorate.locks.acquire(name, {
          ...session.call,
          ...claimOf(session, host()),
        });
        await session.out.show(grant, grant.token);
      }),
    );

  const ways = [
    ["renew", "Extend a lease by its time to live", "held until"],
    ["release", "Give a lock up", "released at"],
  ] as const;
  for (const [way, description, outcome] of ways) {
    writer(locks, `${way} <name>`, description)
      .argument("<token>", "what acquire printed", count)
      .action(
        action(async ({ quorate, out, call }, name: string, token: number) => {
          const grant = await quorate.locks[way](name, token, call);
          await out.show(grant, `${outcome} ${grant.expiresAt}`);
        }),
      );
  }

  reader(locks, "get <name>", "Show who holds a lock")
    .option("--after-token <n>", "with --wait: wait for a token above this", count)
    .option("-w, --wait <time>", "wait this long for a holder", duration)
    .action(
      action(async ({ quorate, out, call, options }, name: string) => {
        const lock = await quorate.locks.get(name, {
          ...call,
          afterToken: options.afterToken,
          waitMs: options.wait,
        });
        if (!lock) throw new FailedError("not_found", `Nobody holds the lock "${name}".`);
        await out.show(
          lock,
          `${lock.owner} holds token ${lock.token} until ${lock.expiresAt}, with value ${lock.value}`,
        );
      }),
    );
}

async function runLocked(session: Session, name: string, command: string[]): Promise<void> {
  // Ctrl-C ends the wait. Once the command runs, it is the command's to answer, and the lease is kept up.
  const waiting = new AbortController();
  const stopListening = onAbort(session.signal, () => waiting.abort());
  try {
    process.exitCode = await session.quorate.locks.withLock(
      name,
      (lease) => {
        stopListening();
        return runGuarded(command, name, lease);
      },
      { ...claimOf(session, `${host()}:${process.pid}`), signal: waiting.signal },
    );
  } catch (error) {
    if (!(error instanceof OutcomeUnknownError)) throw error;
    const message = `The command was not run. A lease that was won meanwhile will run out. ${(error.cause as Error).message}`;
    throw new Exit(waiting.signal.aborted ? EXIT.interrupted : EXIT.unknown, error.code, message);
  }
}

function claiming(command: Command): Command {
  return command
    .option("--owner <name>", "who holds it (default: this host)")
    .option(
      "--ttl <time>",
      `how long the lease lasts unless it is renewed (default: ${DEFAULT_TTL_MS / 1000}s)`,
      duration,
    )
    .option("--value <json>", "for others to read, such as a leader's address", (text) =>
      toJson("--value", text),
    );
}

function claimOf({ options }: Session, defaultOwner: string) {
  const { owner = defaultOwner, ttl: ttlMs = DEFAULT_TTL_MS, value, wait: waitMs } = options;
  return { owner, ttlMs, value, waitMs };
}

function host(): string {
  return (
    hostname()
      .replace(/[^\w.:-]/g, "-")
      .slice(0, 100) || "host"
  );
}

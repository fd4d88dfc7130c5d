// Lambda gives each invocation a processor. Here they share one, and a burst that all began at once would
// time out together, retry, and never recover. So an invocation starts only while the stores keep up.
const MAX_CALLS_TO_ENTER = 16;
/** A transfer never lets the stores catch up. Most invocations make fewer calls than this, so none pile up. */
const CALLS_PER_ENTRY = 128;

export class Turnstile {
  readonly #maxCalls: number;
  readonly #invocations: (() => void)[] = [];
  readonly #calls: (() => void)[] = [];
  #callsInFlight = 0;
  #callsSinceEntry = 0;
  #isSettling = false;

  /** Calls beyond `maxCalls` wait here, and not in the stores ahead of another turnstile's. */
  constructor(maxCalls = Infinity) {
    this.#maxCalls = maxCalls;
  }

  /** Resolves when an invocation may start, in order of arrival. */
  enter(): Promise<void> {
    return new Promise((resolve) => {
      this.#invocations.push(resolve);
      this.#admitNext();
    });
  }

  async pass<T>(call: () => Promise<T>): Promise<T> {
    if (this.#callsInFlight < this.#maxCalls) this.#callsInFlight++;
    else await new Promise<void>((resolve) => this.#calls.push(resolve));
    try {
      return await call();
    } finally {
      // A waiting call takes this one's place in the count.
      const next = this.#calls.shift();
      if (next) next();
      else this.#callsInFlight--;
      this.#callsSinceEntry++;
      this.#admitNext();
    }
  }

  #admitNext(): void {
    const isOpen = this.#callsInFlight < MAX_CALLS_TO_ENTER || this.#callsSinceEntry >= CALLS_PER_ENTRY;
    if (!isOpen || this.#isSettling || this.#invocations.length === 0) return;
    this.#callsSinceEntry = 0;
    this.#invocations.shift()?.();
    // Its first calls are under way by the next turn of the event loop.
    this.#isSettling = true;
    setImmediate(() => {
      this.#isSettling = false;
      this.#admitNext();
    });
  }
}

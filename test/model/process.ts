// A generator cannot be copied or compared. But the core is deterministic, so a process's state is the list of
// results that it has been given: a node in a tree, found once by running the operation from its start.
import { cached } from "./memo.ts";
import { RoundTrip } from "./round-trip.ts";

export class Process {
  #start;
  #name;
  #requests;
  #symmetry;
  #nodes = 0;
  /** All that any path has reached. */
  milestones = new Set();

  /** `start` returns a new `Execution` that has been given nothing yet. */
  constructor(name, start, requests, symmetry) {
    this.#symmetry = symmetry;
    this.#name = name;
    this.#start = start;
    this.#requests = requests;
    this.root = this.#replay([]);
  }

  /** The node after the wait at `index` has ended with `result`. */
  next(node, index, result) {
    const key = `${index} ${this.#symmetry.fingerprint(result)}`;
    return cached(node.children, key, () => this.#replay([...node.path, { index, result }]));
  }

  #replay(path) {
    const execution = this.#start();
    let sentBefore = 0;
    for (const { index, result } of path) {
      sentBefore = execution.sent.length;
      execution.resume(index, result);
    }
    for (const milestone of execution.milestones) this.milestones.add(milestone);
    const { outcome } = execution;
    const node = {
      // Once it has ended, how it got there makes no difference.
      key: outcome ?? `#${this.#nodes++}`,
      path,
      outcome,
      waits: execution.waits.map(({ effect }, index) => ({
        ...this.#named(effect),
        roundTrip:
          effect.judge &&
          new RoundTrip(effect.judge, this.#symmetry.acceptors, (result) => this.next(node, index, result)),
      })),
      justSent: execution.sent.slice(sentBefore).map((effect) => this.#named(effect)),
      children: new Map(),
    };
    return node;
  }

  #named(effect) {
    if (!effect.request) return { effect };
    const request = this.#requests.of(effect.request).id;
    return { effect, request, name: `${this.#name}:${request}${effect.isResend ? " again" : ""}` };
  }
}

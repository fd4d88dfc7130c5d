// A scene is all of a state but its sites: where each process stands, which had ended when it began, and the
// master's record. A turn leads from one scene to the next, and says what that puts on the network.
import { brief, describeNode, describeRecord } from "./describe.ts";
import { isAnswer, UNAVAILABLE, UNKNOWN } from "./execution.ts";
import { cached, Pool } from "./memo.ts";

export class Scenes {
  #scenes = new Pool();
  #records = new Pool();
  #traffic = new Pool();
  #histories = new Pool();
  #cast;
  #acceptors;
  #isReduced;

  /** `cast` lists `{name, operation, process}`. */
  constructor(cast, acceptors, isReduced) {
    this.#cast = cast;
    this.#acceptors = acceptors;
    this.#isReduced = isReduced;
  }

  at(id) {
    return this.#scenes.all[id];
  }

  first(record) {
    return this.#scene(
      this.#cast.map(() => undefined),
      this.#records.of(record),
    );
  }

  /** The turns that need no reply: a process begins, or the master serves one. */
  freeTurns(scene) {
    scene.freeTurns ??= [
      ...this.#beginnings(scene),
      ...scene.waits
        .filter(({ wait }) => wait.effect.type === "master")
        .flatMap((at) => this.#serve(scene, at)),
    ];
    return scene.freeTurns;
  }

  /** The turns in which a round trip ends and its process goes on to `node`. */
  turnsTo(scene, at, node) {
    return cached(at.turns, node, () => this.#advance(scene, at, node, scene.record, () => []));
  }

  #beginnings({ parts, record }) {
    if (this.#isReduced && parts.some(Boolean)) return [];
    return this.#withNewcomers({ parts, record, sent: [], story: () => [] })
      .filter((draft) => draft.parts !== parts)
      .map((draft) => this.#turn(draft));
  }

  #serve(scene, at) {
    const { name, process } = this.#cast[at.who];
    const { label, change } = at.wait.effect;
    const record = this.#records.of(change(scene.record.data));
    const node = process.next(at.node, at.index, record.data);
    return this.#advance(scene, at, node, record, () => [`${name} ${label}: ${describeRecord(record.data)}`]);
  }

  #advance(scene, { who, wait }, node, record, opening) {
    const { name, operation } = this.#cast[who];
    const hasAnswered = node.outcome !== undefined && !operation.isBackground;
    // To give up and promise nothing is no different from never taking another step.
    const promisesNothing = node.outcome === UNKNOWN || (node.outcome === UNAVAILABLE && !operation.isWrite);
    const leavesNoTrace = promisesNothing && node.justSent.length === 0 && record === scene.record;
    if (this.#isReduced && leavesNoTrace) return [];
    const draft = {
      parts: scene.parts.with(who, { ...scene.parts[who], node }),
      record,
      ended: wait.name,
      sent: node.justSent,
      story: () => [...opening(), ...describeNode(name, node)],
    };
    // A process that begins later than it must has fewer choices, and owes the others no more.
    const drafts = this.#isReduced && hasAnswered ? this.#withNewcomers(draft) : [draft];
    return drafts.map((each) => this.#turn(each));
  }

  /** The draft with each set of the processes that have not begun, the empty one too. */
  #withNewcomers(draft) {
    const after = this.#cast
      .filter(({ operation }, who) => !operation.isBackground && isAnswer(draft.parts[who]?.node.outcome))
      .map(({ name }) => name);
    let drafts = [draft];
    for (const [who, { name, operation, process }] of this.#cast.entries()) {
      if (draft.parts[who]) continue;
      const joined = drafts.map((each) => ({
        ...each,
        parts: each.parts.with(who, { node: process.root, after: operation.isBackground ? [] : after }),
        sent: [...each.sent, ...process.root.justSent],
        story: () => [
          ...each.story(),
          `${name} begins: ${brief(operation.label)}`,
          ...describeNode(name, process.root),
        ],
      }));
      // Nobody waits for background work, so it loses nothing by beginning at once.
      drafts = operation.isBackground ? joined : [...drafts, ...joined];
    }
    return drafts;
  }

  #turn({ parts, record, ended, sent, story }) {
    const traffic = this.#acceptors.map((id) => {
      const here = sent.filter(({ effect }) => effect.acceptors.includes(id));
      const begun = here
        .filter(({ effect }) => effect.type === "ask")
        .map(({ name, request, effect }) => ({ name, request, isResend: effect.isResend }));
      return this.#traffic.of({ ended, sent: here.map(({ request }) => request), begun });
    });
    return { scene: this.#scene(parts, record), traffic, story };
  }

  #scene(parts, record) {
    const key = `${record.id} ${parts.map((part) => part && `${part.node.key}<${part.after}`).join(" ")}`;
    return this.#scenes.intern(key, () => ({
      parts,
      record,
      history: this.#historyOf(parts),
      waits: parts.flatMap((part, who) => (part ? waitsOf(who, part.node) : [])),
    }));
  }

  #historyOf(parts) {
    const calls = this.#cast.flatMap(({ name, operation }, who) =>
      parts[who] ? [{ name, operation, outcome: parts[who].node.outcome, after: parts[who].after }] : [],
    );
    const key = calls.map(({ name, outcome, after }) => `${name} ${outcome} ${after}`).join("|");
    return this.#histories.intern(key, () => ({ calls }));
  }
}

function waitsOf(who, node) {
  return node.waits.map((wait, index) => ({ who, node, wait, index, turns: new Map() }));
}

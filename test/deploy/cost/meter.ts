// Turns the calls that the handlers make into the units that DynamoDB bills.
import { itemBytes, readUnits, writeUnits } from "../../../infra/emulator/billing.ts";

/** It sees requests only, so an update is taken to add all that it carries. A query is taken to find nothing. */
export class Meter {
  #usage = { writeUnits: 0, readUnits: 0, messages: 0 };
  #sizes = new Map();
  #unanswered = new Set();

  /** An interceptor. It leaves out resends of a slow call, which depend on the machine. */
  intercept = (call, proceed) => {
    const id = call.target + call.input;
    if (this.#unanswered.has(id)) return proceed();
    this.#count(call);
    this.#unanswered.add(id);
    return proceed().finally(() => this.#unanswered.delete(id));
  };

  /** What was used since the last reading. */
  read() {
    const usage = this.#usage;
    this.#usage = { writeUnits: 0, readUnits: 0, messages: 0 };
    return usage;
  }

  #count({ target, action, input }) {
    const { Item, Key = Item, ExpressionAttributeValues } = JSON.parse(input);
    const place = JSON.stringify([target, Key?.pk, Key?.sk]);
    const before = this.#sizes.get(place) ?? 0;
    if (action === "SendMessage") {
      this.#usage.messages++;
    } else if (action === "GetItem" || action === "Query") {
      this.#usage.readUnits += readUnits(before);
    } else if (action !== "DescribeTable") {
      const after = action === "UpdateItem" ? before + itemBytes(ExpressionAttributeValues) : itemBytes(Item);
      this.#usage.writeUnits += writeUnits(before, after);
      this.#sizes.set(place, after);
    }
  }
}

import { acceptedItem, ITEM_FORMAT, keyOf, numberOf } from "../../functions/aws/item.ts";
import { itemBytes } from "../../infra/emulator/billing.ts";

/** The size of the item that stores a slot. */
export function slotBytes(address, { promised, accepted, votes, riders, ...unknown }) {
  const [field] = Object.keys(unknown);
  if (field) throw new Error(`A slot's "${field}" would go unbilled. Add it to slotBytes.`);
  return itemBytes({
    ...(accepted ? acceptedItem(address, accepted) : { ...keyOf(address), fmt: numberOf(ITEM_FORMAT) }),
    promised: { S: promised },
    ...(votes && { votes: { SS: votes } }),
    ...(riders && { riders: { L: riders.map((rider) => ({ S: rider })) } }),
  });
}

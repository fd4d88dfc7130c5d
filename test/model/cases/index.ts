import { CHECKPOINT_CASES } from "./checkpoints.ts";
import { COMBINING_CASES } from "./combining.ts";
import { COMMAND_CASES } from "./commands.ts";
import { DECISION_CASES } from "./decisions.ts";
import { INTENT_CASES } from "./intents.ts";
import { MOVE_CASES } from "./moves.ts";
import { MOVING_COMMAND_CASES } from "./moving-commands.ts";
import { READER_CASES } from "./readers.ts";
import { REGISTER_CASES } from "./registers.ts";
import { TRANSACTION_CASES } from "./transactions.ts";

export const CASES = {
  ...REGISTER_CASES,
  ...READER_CASES,
  ...COMMAND_CASES,
  ...CHECKPOINT_CASES,
  ...COMBINING_CASES,
  ...TRANSACTION_CASES,
  ...INTENT_CASES,
  ...MOVE_CASES,
  ...MOVING_COMMAND_CASES,
  ...DECISION_CASES,
};

import { ALONE } from "./alone.ts";
import { CROWDS } from "./crowds.ts";

export const WORKLOADS = [...ALONE, ...CROWDS];

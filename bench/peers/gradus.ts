/** Gradus's side of each case, through the public API and with its defaults. */
import type { Contender } from "./contender.ts";

/** A kind of work that is missing here makes its cases fail. */
export const gradus: Contender = {};

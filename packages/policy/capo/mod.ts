/**
 * Curvature-aware policy optimization: a mask that rejects the tokens whose update would shift a softmax policy
 * too far, with the advantages and the loss that go with it. Start with {@linkcode capo}.
 *
 * @module
 */

export * from "./advantages.ts";
export * from "./loss.ts";
export * from "./mask.ts";
export type { CapoBatch, CapoObjective, CapoOptions, Numbers, TopLogits } from "./options.ts";

/**
 * Optimizers for learning from one transition at a time, with no replay. Each chooses its own step size, from how
 * far an output should move. Start with {@linkcode intentionalTd}.
 *
 * @module
 */

export * from "./change.ts";
export * from "./intentional.ts";
export * from "./obgd.ts";

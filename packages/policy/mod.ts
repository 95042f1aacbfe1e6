/**
 * Pieces of policy-gradient methods for your own training code: distributions as actions, CAPO's token mask and
 * the rank-1 natural gradient. Whole agents are in `@gradus/rl`.
 *
 * @module
 */

export * from "./capo/mod.ts";
export * from "./distributions/mod.ts";
export * from "./rank1_npg.ts";

/**
 * Methods that learn their own step sizes: MetaOptimize around any optimizer, and online linear learners.
 *
 * @module
 */

export * from "./autostep.ts";
export * from "./idbd.ts";
export type * from "./learner.ts";
export * from "./metaoptimize.ts";
export * from "./swifttd.ts";
export * from "./true_online_td.ts";

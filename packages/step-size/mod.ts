/**
 * Methods that learn their own step sizes: MetaOptimize around any optimizer, and online linear learners.
 *
 * @module
 */

export * from "./metaoptimize.ts";

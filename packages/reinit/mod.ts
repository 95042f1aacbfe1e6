/**
 * Rewrites a trained network's weights between phases of training, so that it learns new data as well as a fresh
 * one would.
 *
 * @module
 */

export * from "./fire.ts";
export * from "./measures.ts";
export type { Reinitializer } from "./reinitializer.ts";
export * from "./shrink_and_perturb.ts";
export * from "./with_reinit.ts";

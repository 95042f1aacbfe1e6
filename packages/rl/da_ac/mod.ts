/**
 * DA-AC: one off-policy actor-critic for discrete, continuous and hybrid actions.
 *
 * @module
 */

export * from "./da_ac.ts";
export type { DaAcOptions, HybridSpace } from "./options.ts";

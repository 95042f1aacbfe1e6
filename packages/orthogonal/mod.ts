/**
 * Optimizers that treat a weight as a matrix: they orthogonalize its update, or run Adam in a basis of its own.
 * Start with {@linkcode muon}.
 *
 * @module
 */

export * from "./adadiag.ts";
export * from "./adamuon.ts";
export * from "./muon.ts";
export * from "./orthogonalize.ts";
export * from "./soap.ts";

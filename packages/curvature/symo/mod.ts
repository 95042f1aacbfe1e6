/**
 * SymO: curvature from the symmetries of a multilayer perceptron.
 *
 * @module
 */

export type { DenseLayer } from "./dense_chain.ts";
export { symo, type SymoOptions } from "./symo.ts";

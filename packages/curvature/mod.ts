/**
 * Estimators of the Hessian's diagonal, and optimizers that use curvature. Each has a subpath of its own too.
 *
 * @module
 */

export * from "./ada_hesscale.ts";
export * from "./apollo.ts";
export * from "./estimators.ts";
export * from "./hesscale.ts";
export * from "./oasis.ts";
export * from "./psps.ts";
export * from "./smw/mod.ts";
export * from "./sonew.ts";
export * from "./sophia.ts";
export * from "./symo/mod.ts";

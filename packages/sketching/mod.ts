/**
 * Preconditioners from sketches: the PROMISE solvers and one-call regressions built on them, Ada-FD, and the two
 * sketches as tools of their own. Each also has a subpath.
 *
 * @module
 */

export * from "./ada_fd.ts";
export * from "./fit.ts";
export * from "./frequent_directions.ts";
export * from "./nystrom.ts";
export * from "./promise.ts";

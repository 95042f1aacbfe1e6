/**
 * The conformance suite: what every method must do, as a table of checks.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { conformanceChecks } from "@gradus/core/testing";
 * import { sgd } from "@gradus/first-order";
 *
 * using device = await cpu();
 * const checks = conformanceChecks({
 *   name: "sgd",
 *   create: sgd,
 *   options: { lr: 0.1 },
 *   variations: [{ lr: 0.2 }, { momentum: 0.9 }],
 *   invalid: [{ lr: -1 }],
 * });
 * for (const { run } of checks) await run(device);
 * ```
 *
 * @module
 */

export { checkResumes, type ConformanceCheck, conformanceChecks, sampleCheckpoint } from "./checks.ts";
export type { Subject, TestProblem } from "./subject.ts";

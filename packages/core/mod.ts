/**
 * The optimizer protocol, parameters, and all that is written once for every method: chaining, partitions,
 * clipping, schedules, accumulation, averaging, grafting, the guard and checkpoints.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { chain, clipByGlobalNorm, parameters, warmupCosine } from "@gradus/core";
 * import { adamw } from "@gradus/first-order";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 2], b: [2] });
 * const lr = warmupCosine({ peak: 3e-3, steps: 1000 });
 * using optimizer = chain(clipByGlobalNorm(1), adamw({ lr })).init(params);
 * optimizer.step({ w: [1, 2, 3, 4], b: [5, 6] });
 * assertLess((await params.read()).b[0], 0);
 * ```
 *
 * @module
 */

export { accumulate } from "./accumulate.ts";
export { averageWeights, type AverageWeightsOptions } from "./average_weights.ts";
export { type AnyMethod, chain, type NeedsOfAll } from "./chain.ts";
export { type Checkpointable, loadCheckpoint, saveCheckpoint } from "./checkpoint.ts";
export { clipByGlobalNorm, clipByTensorNorm, clipByValue } from "./clip.ts";
export { finiteDifferenceHvp } from "./finite_difference.ts";
export { graft } from "./graft.ts";
export { RefusedStepError } from "./guard.ts";
export { type Arrays, Layout } from "./layout.ts";
export { type Evaluation, minimize, type MinimizeOptions, type Minimum } from "./minimize.ts";
export type { Oracle, Scalar, Vector } from "./need.ts";
export type { Hyper, Schedule } from "./options.ts";
export { parameters, Params } from "./params.ts";
export { freeze, partition } from "./partition.ts";
export type {
  Extras,
  InitOptions,
  Method,
  NeedArguments,
  Objective,
  Optimizer,
  Transform,
} from "./protocol.ts";
export {
  constantSchedule,
  cosineDecay,
  exponentialDecay,
  linearSchedule,
  stepDecay,
  warmup,
  warmupCosine,
  warmupStableDecay,
} from "./schedules.ts";
export type { NoNeeds, WithDelta, WithGradAt, WithHvp, WithLoss, WithLossAt } from "./standard_needs.ts";
export type { Role, Selector, TensorInfo, TensorSpec } from "./tensor_info.ts";
export { addWeightDecay } from "./weight_decay.ts";

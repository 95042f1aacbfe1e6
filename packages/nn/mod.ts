/**
 * Small neural networks as plain data, and their binding to a batch, so that the forward pass, the backward pass
 * and an optimizer's update run as one program.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { adamw } from "@gradus/first-order";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 16, 2], { activation: "tanh" });
 * const params = createParams(device, model, { seed: 1 });
 * using optimizer = adamw({ lr: 0.05 }).init(params);
 * using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
 * objective.setBatch([0, 0, 0, 1, 1, 0, 1, 1], [0, 1, 1, 0]);
 * for (let i = 0; i < 200; i++) optimizer.step(objective);
 * assertLess((await optimizer.metrics()).loss, 0.01);
 * ```
 *
 * @module
 */

export { mlp, type MlpOptions, transformerBlock, type TransformerBlockOptions } from "./architectures.ts";
export { bindModel, type BindModelOptions, type ModelObjective } from "./bind_model.ts";
export { createEvaluator, type Evaluator, type EvaluatorOptions, type Score } from "./evaluator.ts";
export { forward } from "./forward.ts";
export { createParams, type Initializer, initialWeights, type WeightOptions } from "./initialize.ts";
export type {
  ActivationName,
  Layer,
  LayerOptions,
  LayerPlace,
  Model,
  ModelLayer,
  ModelTensor,
} from "./description.ts";
export { type Loss, type LossName, meanLoss } from "./losses.ts";
export { sequential } from "./model.ts";
export { bindLoss, type LossObjective } from "./bind_loss.ts";

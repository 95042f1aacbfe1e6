/**
 * For authors of methods that walk a model's layers backward with rules of their own.
 *
 * @example The ordinary gradient, by hand
 * ```ts
 * import { cpu, type Tensor } from "@gradus/kernels";
 * import { method } from "@gradus/core/authoring";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { backward, networkNeed, requireLayers, type WithNetwork } from "@gradus/nn/layers";
 * import { assertEquals } from "@std/assert";
 *
 * const need = networkNeed();
 * const walker = method<WithNetwork>("walker", (_, step) => {
 *   const network = step.need(need);
 *   requireLayers("walker", network.model, ["linear", "activation"]);
 *   const traces = network.trace();
 *   const found: Record<string, Tensor> = {};
 *   let cotangent = network.seed(traces.at(-1)!.output);
 *   for (const trace of traces.toReversed()) {
 *     const { input, grads } = backward(trace, cotangent);
 *     Object.assign(found, grads);
 *     cotangent = input;
 *   }
 *   return network.join(found).neg();
 * });
 *
 * using device = await cpu();
 * const model = mlp([1, 1], { bias: false });
 * const params = createParams(device, model, { weights: "zeros" });
 * using objective = bindModel(model, params, { loss: "halfSquaredError", batchSize: 1 });
 * using optimizer = walker.init(params);
 * objective.setBatch([2], [3]);
 * optimizer.step(objective);
 * assertEquals((await params.read())["linear1.weight"][0], 6);
 * ```
 *
 * @module
 */

export { type Activation, activationOf } from "./activations.ts";
export type { LayerTrace } from "./forward.ts";
export { lossCurvature, lossFactors } from "./losses.ts";
export { modelOf } from "./model.ts";
export { backward, type Network, networkNeed, requireLayers, type WithNetwork } from "./network.ts";

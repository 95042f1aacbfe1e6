/**
 * The estimators that walk a model's layers: HesScale, HesScaleGN and BL89. With them, the losses of policy
 * gradients and PPO.
 *
 * @module
 */

import { jvp } from "@gradus/autodiff";
import { arange, iterate, oneHot, type Tensor, where, zeros } from "@gradus/kernels";
import {
  activationOf,
  backward,
  type LayerTrace,
  lossCurvature,
  type Network,
  networkNeed,
  requireLayers,
  type WithNetwork,
} from "@gradus/nn/layers";
import { defineEstimator, type Estimator } from "./estimator.ts";

export { policyLoss, type PolicyLossOptions } from "./policy_loss.ts";

type Variant = "hesScale" | "hesScaleGn" | "bl89";

const NETWORK = networkNeed();
const COVERED = ["linear", "conv2d", "maxPool2d", "avgPool2d", "flatten", "activation"] as const;

/** Examples do not interact, so one Hessian-vector product gives the diagonal for one output of them all. */
function curvatureByOutput(network: Network, outputs: Tensor): Tensor {
  const example = outputs.shape.slice(1);
  const places = arange(outputs.size / outputs.shape[0]).reshape(example);
  return iterate([zeros(outputs.shape)], { times: places.size }, ([known], place) => {
    const unit = places.eq(place).broadcastTo(outputs.shape);
    return [where(unit, jvp((z: Tensor) => network.seed(z), outputs, unit).tangent, known)];
  })[0];
}

/** s at the loss. */
function seedCurvature(variant: Variant, network: Network, outputs: Tensor): Tensor {
  const { lossKind, targets } = network;
  if (lossKind === "custom") return curvatureByOutput(network, outputs);
  const s = lossCurvature(lossKind, outputs);
  return variant === "bl89" && lossKind === "crossEntropy"
    ? s.mul(oneHot(targets, outputs.shape.at(-1)!))
    : s;
}

/** From r and s at a layer's output: s at its input, and S of its tensors. */
function curvatureBackward(
  variant: Variant,
  trace: LayerTrace,
  r: Tensor,
  s: Tensor,
): ReturnType<typeof backward> {
  const { layer, input: x, weights } = trace;
  const f = activationOf(layer);
  if (f) {
    const passed = f.slope(x).square().mul(s);
    const isBent = variant !== "hesScaleGn" && !f.piecewiseLinear;
    return { input: isBent ? passed.add(f.curvature(x).mul(r)) : passed, grads: {} };
  }
  if (layer.type === "linear" || layer.type === "conv2d") {
    return backward(
      { layer, input: x.square(), weights: { ...weights, weight: weights.weight.square() } },
      s,
    );
  }
  return backward(trace, layer.type === "avgPool2d" ? s.div(layer.size ** 2) : s);
}

function walker(variant: Variant, title: string): Estimator<WithNetwork> {
  return defineEstimator<WithNetwork>(variant, { signed: variant !== "hesScaleGn" }, (step) => {
    const network = step.need(NETWORK);
    requireLayers(title, network.model, COVERED);
    const traces = network.trace();
    const { output } = traces.at(-1)!;
    let [r, s] = [network.seed(output), seedCurvature(variant, network, output)];
    const S: Record<string, Tensor> = {};
    for (const trace of traces.toReversed()) {
      const { input, grads } = curvatureBackward(variant, trace, r, s);
      Object.assign(S, grads);
      [r, s] = [backward(trace, r).input, input];
    }
    return network.join(S);
  });
}

/**
 * HesScale carries a diagonal curvature s backward beside the gradient r, from the exact one at the outputs. It
 * costs one more backward pass, has no noise, and is exact for the last layer.
 *
 * ```text
 * linear, convolution     S_W = sᵀX²      s ← sW²
 * activation f            s ← f′(x)²·s + f″(x)·r
 * max-pool, flatten       s goes where r goes; an average over n cells divides it by n²
 * ```
 *
 * It needs an objective from `bindModel`, and refuses at `init` a model with any other layer. The loss may be your
 * own, such as a {@linkcode policyLoss}, if it treats each example apart.
 *
 * Elsayed, Farrahi, Dangel and Mahmood, "Revisiting Scalable Hessian Diagonal Approximations for Applications in
 * Reinforcement Learning", 2024.
 *
 * @example Rank weights for pruning by ½·S·w², the loss that zeroing each would add.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { hesScale } from "@gradus/curvature/hesscale";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 1], { names: ["W", "b"] });
 * const params = createParams(device, model);
 * params.write({ W1: [0.5, 2] });
 * using objective = bindModel(model, params, { loss: "halfSquaredError", batchSize: 1 });
 * objective.setBatch([10, 1], [7]);
 * const [S, w] = [await hesScale().estimate(params, objective), await params.read()];
 * assertEquals(S.W1.map((s, i) => s * w.W1[i] ** 2 / 2), Float32Array.of(12.5, 2));
 * ```
 */
export function hesScale(): Estimator<WithNetwork> {
  return walker("hesScale", "HesScale");
}

/** {@linkcode hesScale} without the f″ term. It is cheaper and coarser, and never negative for a built-in loss. */
export function hesScaleGn(): Estimator<WithNetwork> {
  return walker("hesScaleGn", "HesScaleGN");
}

/**
 * The forerunner of {@linkcode hesScale}, which treats the softmax entry by entry too, and so gives curvature to the
 * true class alone. Becker and LeCun, "Improving the Convergence of Back-Propagation Learning with Second Order
 * Methods", 1989.
 */
export function bl89(): Estimator<WithNetwork> {
  return walker("bl89", "BL89");
}

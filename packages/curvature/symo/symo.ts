import type { Hyper, Method } from "@gradus/core";
import { fromOutIn, method, option, resolveOptions, type Step, toOutIn } from "@gradus/core/authoring";
import { concat, eigh, type Tensor, where, zeros } from "@gradus/kernels";
import { permutationBlocks, signBlocks } from "./_blocks.ts";
import { denseChain, type DenseLayer, isDenseLayer } from "./dense_chain.ts";

/** Options of {@linkcode symo}. */
export interface SymoOptions {
  /** The rate of the first step. Default 0.09, the paper's for tanh; it takes 0.05 for linear networks. */
  readonly lr?: Hyper;
  /** The factor on the rate after each step. Take about 1 − lr, or 1 if `lr` is a schedule. Default 0.91. */
  readonly lrDecay?: number;
  /** β, the decay of the covariance's average. Default 0.95. */
  readonly betaH?: Hyper;
  /** ε, added to each eigenvalue. Default 0. */
  readonly eps?: Hyper;
  /**
   * The least eigenvalue, as a share of the block's largest. It keeps rounding errors from being whitened, and costs
   * accuracy where the spectrum is wider. Default 1e-7, and 1e-15 on a float64 device.
   */
  readonly floor?: Hyper;
  /**
   * `"sign"` holds for odd activations such as tanh, and `"permutation"` for all. Default: `"sign"` if the model's
   * activations are odd; with `layers`, `"permutation"`.
   */
  readonly symmetry?: "sign" | "permutation";
  /** The dense layers, first to last, for tensors that come from no `@gradus/nn` model. */
  readonly layers?: readonly DenseLayer[];
}

const FLOORS = { f32: 1e-7, f64: 1e-15 };

/** Z·S^(−1/2), for S the running average of ZᵀZ/n. */
function whiten(
  z: Tensor,
  n: number,
  step: Step,
  { betaH, eps, floor }: Record<"betaH" | "eps" | "floor", Hyper>,
): Tensor {
  const covariance = step.average("covariance", z.transpose().matmul(z).div(n), betaH);
  function inverseRoots(values: Tensor): Tensor {
    const e = values.maximum(values.max().mul(step.at(floor))).add(step.at(eps));
    return where(e.gt(0), e.sqrt().reciprocal(), 0);
  }
  if (covariance.size === 1) return z.mul(inverseRoots(covariance));
  const { values, vectors, ok } = eigh(covariance);
  step.require(ok, "the eigenvalues of SymO's covariance were not found");
  return z.matmul(vectors).mul(inverseRoots(values)).matmul(vectors.transpose());
}

/**
 * SymO whitens the gradient of a multilayer perceptron, across layers too. Hidden units can be permuted, and with an
 * odd activation change sign, so the gradient's covariance Σ reduces to a few blocks whose size does not depend on the
 * hidden widths. Use it with large or full batches, badly conditioned inputs, and up to a few hundred inputs and outputs.
 *
 * ```text
 * for each block, with Z cut from the gradient; for two layers Z = [G₁ | b₁ | G₂ᵀ] and n is the hidden width:
 *   S ← βS + (1 − β)·ZᵀZ/n
 *   direction = Z·(S/(1 − βᵗ) + ε)^(−1/2)
 * w ← w − lr·lrDecayᵗ⁻¹·direction
 * ```
 *
 * The step's length ignores the gradient's, so the decay is what makes it converge, and also what ends training:
 * by default after about 50 steps. It needs only the gradient, and reports `lr` and `directionNorm`. Layers other
 * than linear ones and activations are refused. Each step takes an eigendecomposition as large as the inputs and
 * outputs together; on WebGPU, one above 128 takes `stepAsync`.
 *
 * The paper trains only two layers with no bias. It gives the structure for `"permutation"` but no optimizer: here
 * that is the exact average over all permutations, with no mean subtracted.
 *
 * Bernacchia, "Global curvature for second-order optimization of neural networks", ICML 2025.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { symo } from "@gradus/curvature/symo";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 8, 1], { activation: "tanh" });
 * const params = createParams(device, model);
 * using optimizer = symo({ lrDecay: 0.97 }).init(params);
 * using objective = bindModel(model, params, { loss: "halfSquaredError", batchSize: 4 });
 * objective.setBatch([0, 0, 0, 1, 1, 0, 1, 1], [0, 1, 1, 0]);
 * for (let i = 0; i < 200; i++) optimizer.step(objective);
 * assertLess((await optimizer.metrics()).loss, 1e-4);
 * ```
 */
export function symo(options: SymoOptions = {}): Method {
  const { lr, lrDecay, betaH, eps, floor, ...structure } = resolveOptions("SymO", options, {
    lr: option.hyper("[0, ∞)", 0.09),
    lrDecay: option.number("(0, 1]", 0.91),
    betaH: option.hyper("[0, 1)", 0.95),
    eps: option.hyper("[0, ∞)", 0),
    floor: option.optional(option.hyper("[0, 1]")),
    symmetry: option.optional(option.choice(["sign", "permutation"])),
    layers: option.optional(option.custom<readonly DenseLayer[]>(
      "a list of { weight, bias? } with the names of tensors",
      (given) => Array.isArray(given) && given.every(isDenseLayer),
    )),
  });
  return method("symo", (g, step) => {
    const { layout } = step;
    const { layers, symmetry } = denseChain(layout, structure);
    const settings = { betaH, eps, floor: floor ?? FLOORS[step.dtype] };
    const grads: Record<string, Tensor> = {};
    for (const { weight, bias } of layers) {
      grads[weight] = toOutIn(layout.get(g, weight), layout.info(weight));
      if (bias) grads[bias] = layout.get(g, bias).reshape([-1, 1]);
    }

    const sums = Object.fromEntries(Object.entries(grads).map(([name, { shape }]) => [name, zeros(shape)]));
    for (const { name, parts, n } of (symmetry === "sign" ? signBlocks : permutationBlocks)(layers, grads)) {
      const own = step.scope(name, { tensors: parts.map(({ tensor }) => tensor) });
      const whitened = whiten(concat(parts.map(({ values }) => values), 1), n, own, settings);
      let end = 0;
      for (const { tensor, values, restore } of parts) {
        sums[tensor] = sums[tensor].add(restore(whitened.slice(1, end, end += values.shape[1])));
      }
    }
    for (const { weight } of layers) sums[weight] = fromOutIn(sums[weight], layout.info(weight));
    const direction = layout.join(sums);

    const rate = step.at(lr).mul(step.count.sub(1).mul(Math.log(lrDecay)).exp());
    step.metric("lr", rate);
    step.metric("directionNorm", direction.norm());
    return direction.mul(rate.neg());
  });
}

import type { Method, WithLoss, WithLossAt } from "@gradus/core";
import { method, option, resolveOptions, type Step } from "@gradus/core/authoring";
import { type Tensor, topK } from "@gradus/kernels";
import { lossFactors, type Network, networkNeed, type WithNetwork } from "@gradus/nn/layers";
import { layerFactors, rowsOf } from "./_layer_rows.ts";
import { solveByRows } from "./_woodbury.ts";
import { dampedStep, type DampingOptions, dampingRules } from "./damping.ts";

/** Options of {@linkcode smwGaussNewton}. */
export interface SmwGaussNewtonOptions extends DampingOptions {
  /**
   * `"gauss-newton"` (SMW-GN, the default) has a row of U for each output of each sampled example.
   * `"empirical-fisher"` (SMW-NG) has one for each example, its gradient; it is cheaper, and takes any loss.
   */
  readonly curvature?: "gauss-newton" | "empirical-fisher";
  /** Solves for each layer apart, as SMW-NG-BD does. Default `false`. */
  readonly blockDiagonal?: boolean;
  /**
   * N₂: how many examples of the batch give the curvature, or all of a smaller batch. They are drawn anew at each
   * step, as the draw `curvatureBatch`. Default 30.
   */
  readonly curvatureBatchSize?: number;
}

const SUBJECT = "SMW Gauss-Newton";

type Sample = (batch: Tensor) => Tensor;

/** Picks the same `size` distinct examples from anything with a row for each of `rows`. */
function drawSample(step: Step, rows: number, size: number): Sample {
  if (size >= rows) return (batch) => batch;
  const picked = step.draw("curvatureBatch", (random) => topK(random.uniform([rows]), size).indices);
  return (batch) => batch.take(picked);
}

/** For each example, seeds s with Σ ssᵀ the Hessian of its loss in its outputs. */
function gaussNewtonSeeds({ lossKind }: Network, outputs: Tensor, sample: Sample): Tensor {
  if (lossKind !== "custom") return lossFactors(lossKind, sample(outputs.reshape([outputs.shape[0], -1])));
  throw new TypeError(
    `Cannot use ${SUBJECT}: it does not know the Hessian of a loss given as a function; ` +
      'name a built-in loss, or set curvature: "empirical-fisher"',
  );
}

/** For each example, the gradient of its own loss in its outputs. */
function fisherSeeds(network: Network, outputs: Tensor, sample: Sample): Tensor {
  const [rows] = outputs.shape;
  return sample(network.seed(outputs).reshape([rows, 1, -1])).mul(rows);
}

/**
 * An exact damped second-order step for dense networks with few outputs. The curvature B comes from a small sample
 * of the batch, so it has low rank, and one system of that size inverts it. The damping adapts, which makes up in
 * part for a rate set too low: the gain over a tuned SGD is less tuning, not less time.
 *
 * ```text
 * B = UᵀU/N₂         λ = λ_LM + τ
 * p = −(B + λI)⁻¹g = −(g − Uᵀ(UUᵀ + N₂λI)⁻¹Ug)/λ
 * ρ = (loss(w) − loss(w + p))/(−gᵀp − ½pᵀBp)
 * λ_LM ← λ_LM·(boost if ρ < ε, drop if ρ > 1 − ε, else 1)
 * w ← w + lr·p
 * ```
 *
 * U is never formed: its products come from each layer's inputs and backpropagated seeds, so time and memory are
 * linear in the number of parameters. The only state is λ_LM. A failed solve boosts it and leaves the weights alone.
 * The metrics are `lambdaLM`, `rho`, and the flags `solved` and `accepted`.
 *
 * With `acceptAbove` and the whole data set as the batch it is the paper's semi-stochastic method, whose loss never
 * rises. It trains linear layers only: leave others to another method with `partition`. On WebGPU, a U of more than
 * 512 rows takes `stepAsync`.
 *
 * Ren and Goldfarb, "Efficient Subsampled Gauss-Newton and Natural Gradient Methods for Training Neural Networks",
 * 2019.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
 * import { bindModel, createParams, mlp } from "@gradus/nn";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * const model = mlp([2, 8, 1], { activation: "tanh" });
 * const params = createParams(device, model, { seed: 1 });
 * using optimizer = smwGaussNewton({ acceptAbove: 0.1, boost: 2, drop: 0.5 }).init(params);
 * using objective = bindModel(model, params, { loss: "halfSquaredError", batchSize: 4 });
 * objective.setBatch([0, 0, 0, 1, 1, 0, 1, 1], [0, 1, 1, 0]);
 * for (let i = 0; i < 30; i++) optimizer.step(objective);
 * assertLess((await optimizer.metrics()).loss, 1e-6);
 * ```
 */
export function smwGaussNewton(
  options: SmwGaussNewtonOptions = {},
): Method<WithNetwork & WithLoss & WithLossAt> {
  const { curvature, blockDiagonal, curvatureBatchSize, ...damping } = resolveOptions(SUBJECT, options, {
    curvature: option.choice(["gauss-newton", "empirical-fisher"], "gauss-newton"),
    blockDiagonal: option.boolean(false),
    curvatureBatchSize: option.integer("[1, ∞)", 30),
    ...dampingRules(SUBJECT, options, { tau: 1e-3, boost: 1.01, drop: 0.99, acceptAbove: null }),
  });
  const seedsOf = curvature === "gauss-newton" ? gaussNewtonSeeds : fisherSeeds;
  const need = networkNeed();
  return method<WithNetwork & WithLoss & WithLossAt>("smwGaussNewton", (g, step) => {
    const network = step.need(need);
    const traces = network.trace();
    const sample = drawSample(step, network.inputs.shape[0], curvatureBatchSize);
    const seeds = seedsOf(network, traces.at(-1)!.output, sample);
    const layers = layerFactors(traces, sample, seeds, (name) => step.layout.has(name));
    const groups = blockDiagonal || layers.length === 0 ? layers.map((layer) => [layer]) : [layers];
    const blocks = groups.map((group) => rowsOf(group, step));
    return dampedStep(g, step, damping, (lambda) => solveByRows(blocks, seeds.shape[0], g, lambda));
  });
}

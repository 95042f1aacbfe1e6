import { option, resolveOptions } from "@gradus/core/authoring";
import { katyushaLoop, type Loop, sagaLoop, type Setting, sgdLoop, svrgLoop } from "./_loops.ts";
import { euclideanMetric, sketchedMetric, type SketchSettings } from "./_metric.ts";
import { PRECONDITIONER_NAMES } from "./_preconditioners.ts";
import { type Blueprint, TracedSolver } from "./_traced_solver.ts";
import { checkProblem, type FiniteSum } from "./finite_sum.ts";
import type { Solver } from "./solver.ts";
import type {
  SagaOptions,
  SketchyKatyushaOptions,
  SketchySagaOptions,
  SketchySgdOptions,
  SketchySvrgOptions,
  SvrgOptions,
} from "./solver_options.ts";

const POSITIVE = option.optional(option.number("(0, ∞)"));
const COUNT = option.optional(option.integer("[1, ∞)"));
const BATCHES = {
  gradBatch: option.integer("[1, ∞)", 256),
  sampling: option.choice(["epochs", "independent"], "epochs"),
  seed: option.integer("[0, 4294967296)", 0),
};
const SKETCHY = {
  ...BATCHES,
  preconditioner: option.choice(PRECONDITIONER_NAMES, "nyssn"),
  rank: option.integer("[1, ∞)", 10),
  rho: POSITIVE,
  hessianBatch: COUNT,
  updateEvery: COUNT,
  powerIterations: option.integer("[1, ∞)", 20),
  minLambda: option.hyper("[0, ∞)", 0),
};

function create<Settings extends Blueprint["batches"] & (SketchSettings | { readonly lr?: number })>(
  subject: string,
  problem: FiniteSum,
  loop: (setting: Setting, settings: Settings) => Loop,
  given: Settings,
): Solver {
  checkProblem(subject, problem);
  const settings = { ...given, gradBatch: Math.min(given.gradBatch, problem.examples) };
  const geometry: SketchSettings | { readonly lr?: number } = given;
  const isSketched = "preconditioner" in geometry;
  return new TracedSolver(problem, {
    subject,
    kind: isSketched ? `${subject} with ${geometry.preconditioner}` : subject,
    batches: settings,
    metric: (shop, w) =>
      isSketched ? sketchedMetric(shop, w, geometry) : euclideanMetric(shop, geometry.lr !== undefined),
    loop: (setting) => loop(setting, settings),
  });
}

/**
 * Preconditioned SGD. Use it when the data can be read ten times at most: it gets near the minimum soonest, and
 * then stalls in its own noise.
 *
 * ```text
 * w ← w − (α/λ)·P⁻¹G(B, w)
 * ```
 *
 * G(B, w) is the gradient of a batch; P and λ are as in the module's description. Frangella, Rathore, Zhao and
 * Udell, "PROMISE", 2023.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { ridgeRegression, sketchySgd } from "@gradus/sketching/promise";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * using problem = ridgeRegression(device, [[1, 0], [1, 0.1]], [1, 2], { l2: 1e-8 });
 * using solver = sketchySgd(problem, { hessianBatch: 2 });
 * for (let i = 0; i < 20; i++) await solver.epoch();
 * assertLess((await solver.evaluate()).loss, 1e-4);
 * ```
 */
export function sketchySgd(problem: FiniteSum, options: SketchySgdOptions = {}): Solver {
  const rules = { ...SKETCHY, alpha: option.number("(0, ∞)", 0.5) };
  return create("SketchySGD", problem, sgdLoop, resolveOptions("SketchySGD", options, rules));
}

/**
 * Preconditioned SVRG. Use it when SAGA's table would be too large. An epoch reads the data twice.
 *
 * ```text
 * each snapshotEvery steps:  ŵ ← w,  ḡ ← ∇F(ŵ)
 * w ← w − η·P⁻¹(G(B, w) − G(B, ŵ) + ḡ),  η = max(1/(2(νn + λ)), 1/(3λ))
 * ```
 *
 * This is Option I of Frangella, Rathore, Zhao and Udell, "PROMISE", 2023. Option II, which restarts from a random
 * iterate and serves only the proofs, is left out.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { ridgeRegression, sketchySvrg } from "@gradus/sketching/promise";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * using problem = ridgeRegression(device, [[1, 0], [1, 0.1]], [1, 2], { l2: 1e-8 });
 * using solver = sketchySvrg(problem, { hessianBatch: 2 });
 * for (let i = 0; i < 20; i++) await solver.epoch();
 * assertLess((await solver.evaluate()).loss, 1e-4);
 * ```
 */
export function sketchySvrg(problem: FiniteSum, options: SketchySvrgOptions = {}): Solver {
  const rules = { ...SKETCHY, alpha: POSITIVE, snapshotEvery: COUNT };
  return create("SketchySVRG", problem, svrgLoop, resolveOptions("SketchySVRG", options, rules));
}

/**
 * Preconditioned SAGA, the paper's choice for logistic regression. It keeps the last slope ψᵢ of each example, and
 * the mean x̄ of the gradients that they stand for.
 *
 * ```text
 * Δ = Σ over B of (φ′ᵢ − ψᵢ)·aᵢ
 * w ← w − η·P⁻¹(x̄ + Δ/|B| + νw),  η = max(1/(2(νn + λ)), 1/(3λ))
 * x̄ ← x̄ + Δ/n,  ψᵢ ← φ′ᵢ
 * ```
 *
 * Frangella, Rathore, Zhao and Udell, "PROMISE", 2023. As in the authors' code, νw stays out of the table.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { logisticRegression, sketchySaga } from "@gradus/sketching/promise";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * using problem = logisticRegression(device, [[1, 0], [1, 0.5], [0, 1]], [1, -1, 1], { l2: 0.01 });
 * using solver = sketchySaga(problem, { preconditioner: "ssn", hessianBatch: 3 });
 * for (let i = 0; i < 30; i++) await solver.epoch();
 * assertLess(Math.hypot(...(await solver.evaluate()).gradient), 1e-4);
 * ```
 */
export function sketchySaga(problem: FiniteSum, options: SketchySagaOptions = {}): Solver {
  const rules = { ...SKETCHY, alpha: POSITIVE };
  return create("SketchySAGA", problem, sagaLoop, resolveOptions("SketchySAGA", options, rules));
}

/**
 * Preconditioned loopless Katyusha, the paper's choice for ridge regression. On separable logistic data it can
 * diverge, as the curvature vanishes from the sample that gives λ: set `minLambda: 1` there.
 *
 * ```text
 * σ = μ/λ,  θ₁ = min(√(αnσ), ½),  η = θ₂/((1 + θ₂)θ₁)
 * x = θ₁z + θ₂y + (1 − θ₁ − θ₂)w
 * z′ = (ησx + z − (η/λ)·P⁻¹(G(B, x) − G(B, y) + ∇F(y)))/(1 + ησ)
 * with chance π:  y ← w
 * w ← x + θ₁(z′ − z),  z ← z′
 * ```
 *
 * Frangella, Rathore, Zhao and Udell, "PROMISE", 2023.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { ridgeRegression, sketchyKatyusha } from "@gradus/sketching/promise";
 * import { assertLess } from "@std/assert";
 *
 * using device = await cpu();
 * using problem = ridgeRegression(device, [[1, 0], [1, 0.1]], [1, 2], { l2: 0.005 });
 * using solver = sketchyKatyusha(problem, { hessianBatch: 2 });
 * for (let i = 0; i < 100; i++) await solver.epoch();
 * assertLess(Math.hypot(...(await solver.evaluate()).gradient), 1e-4);
 * ```
 */
export function sketchyKatyusha(problem: FiniteSum, options: SketchyKatyushaOptions = {}): Solver {
  const settings = resolveOptions("SketchyKatyusha", options, {
    ...SKETCHY,
    alpha: option.number("(0, ∞)", 2 / 3),
    theta2: option.number("(0, 0.5]", 0.5),
    mu: POSITIVE,
    snapshotProb: option.optional(option.number("(0, 1]")),
  });
  return create("SketchyKatyusha", problem, katyushaLoop, settings);
}

/** Plain SVRG (Johnson and Zhang, 2013), as a baseline: {@linkcode sketchySvrg} with P = I. Tune its `lr`. */
export function svrg(problem: FiniteSum, options: SvrgOptions = {}): Solver {
  const rules = { ...BATCHES, lr: POSITIVE, snapshotEvery: COUNT };
  return create("SVRG", problem, svrgLoop, resolveOptions("SVRG", options, rules));
}

/** Plain SAGA (Defazio, Bach and Lacoste-Julien, 2014), as a baseline: {@linkcode sketchySaga} with P = I. Tune its `lr`. */
export function saga(problem: FiniteSum, options: SagaOptions = {}): Solver {
  return create("SAGA", problem, sagaLoop, resolveOptions("SAGA", options, { ...BATCHES, lr: POSITIVE }));
}

import type { Arrays, Layout, Method, WithLoss, WithLossAt } from "@gradus/core";
import { method, type Need, option, resolveOptions, show } from "@gradus/core/authoring";
import { concat, feed, Tensor, zeros } from "@gradus/kernels";
import { solveExplicit } from "./_woodbury.ts";
import { dampedStep, type DampingOptions, dampingRules } from "./damping.ts";

/** Needs the rows of a Jacobian. */
export interface WithJacobian {
  /**
   * For each tensor by name, the derivatives of all residuals in it, `[rows, ...shape]`, row-major: plain numbers, or a
   * tensor in the traced language. For a natural gradient, the rows are the examples' gradients.
   */
  readonly jacobian: Readonly<Record<string, ArrayLike<number> | Tensor>>;
}

/** Options of {@linkcode levenbergMarquardt}. */
export interface LevenbergMarquardtOptions extends DampingOptions {
  /** How many residuals one example has, where the loss is the mean over examples of ½Σr². Default 1. */
  readonly rowsPerExample?: number;
}

type Jacobian = WithJacobian["jacobian"];

const SUBJECT = "Levenberg-Marquardt";

function rowCount(jacobian: Jacobian, layout: Layout): number {
  const action = 'Cannot take "jacobian"';
  const isRecord = typeof jacobian === "object" && !(jacobian instanceof Tensor) && !(0 in jacobian);
  if (!isRecord) throw new TypeError(`${action}: expected arrays by tensor name, got ${show(jacobian)}`);
  const unknown = Object.keys(jacobian).find((name) => !layout.has(name));
  if (unknown !== undefined) throw new TypeError(`${action}: there is no tensor ${show(unknown)}`);
  let rows: number | undefined;
  for (const { name, size } of layout.tensors.filter(({ size }) => size > 0)) {
    const part = jacobian[name];
    const length = part instanceof Tensor ? part.size : part?.length;
    const isFlat = part instanceof Tensor || typeof part?.[0] === "number";
    if (!isFlat || length === 0 || length !== size * (rows ?? Math.floor(length / size))) {
      throw new TypeError(
        `${action}: ${show(name)} takes ${rows ?? "whole"} rows of ${size} numbers in one flat array, got ${
          isFlat ? `${length} numbers` : show(part)
        }`,
      );
    }
    rows = length / size;
  }
  return rows ?? 1;
}

/** One program serves all Jacobians with the same tensors, and plain arrays of the same lengths. */
function identify(jacobian: unknown): string {
  const describe = (part: Jacobian[string]) => part instanceof Tensor ? `tensor ${part.id}` : part?.length;
  return Object.entries(jacobian as Jacobian).map(([name, part]) => `${name}: ${describe(part)}`).sort()
    .join();
}

/** Traced, it is a matrix `[rows, size]` for each tensor. */
const JACOBIAN: Need<WithJacobian, { rows: number; parts: Record<string, Tensor> }> = {
  name: "jacobian",
  description: "the derivatives of each residual, by tensor",
  pick: ({ jacobian }) => jacobian,
  identify,
  standIn: ({ tensors }) => ({
    rows: 1,
    parts: Object.fromEntries(tensors.map(({ name, size }) => [name, feed([1, size], () => {})])),
  }),
  trace(value, { params: { layout }, check }) {
    const given = value() as Jacobian;
    const rows = rowCount(given, layout);
    const parts = layout.tensors.map(({ name, size }) => {
      const part = given[name];
      const matrix = part instanceof Tensor
        ? part.reshape([rows, size])
        : feed([rows, size], (target) => target.set((value() as Arrays)[name]));
      return [name, check(`jacobian.${name}`, matrix)];
    });
    return { rows, parts: Object.fromEntries(parts) };
  },
};

/**
 * Fits curves, and any other least-squares model that gives its Jacobian J. It is the step of `smwGaussNewton` with J
 * as U, and with defaults that suit a fixed data set: whole steps, taken only if they lower the loss, and a damping
 * that moves by factors of 10.
 *
 * ```text
 * loss = mean ½r²         g = Jᵀr/rows
 * p = −(JᵀJ/rows + λI)⁻¹g
 * ```
 *
 * The system solved is as large as the number of rows or of parameters, whichever is less. Both square J's condition
 * number, so use a float64 device for precise fits. The damping is the same in each parameter: scale them alike.
 *
 * Levenberg, "A Method for the Solution of Certain Non-Linear Problems in Least Squares", 1944; Marquardt, "An
 * Algorithm for Least-Squares Estimation of Nonlinear Parameters", 1963.
 *
 * @example The rate k of a decay e⁻ᵏᵗ
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { levenbergMarquardt } from "@gradus/curvature/smw-gauss-newton";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const [times, measured] = [[1, 2, 3], [0.5, 0.25, 0.125]];
 * const residuals = (k: number) => times.map((t, i) => Math.exp(-k * t) - measured[i]);
 * const meanProduct = (a: number[], b: number[]) => a.reduce((sum, x, i) => sum + x * b[i], 0) / a.length;
 * const lossAt = ({ k }: Record<string, ArrayLike<number>>) => meanProduct(residuals(k[0]), residuals(k[0])) / 2;
 *
 * using device = await cpu({ dtype: "f64" });
 * const params = parameters(device, { k: [] });
 * using optimizer = levenbergMarquardt().init(params);
 * for (let i = 0; i < 10; i++) {
 *   const { k } = params.readSync();
 *   const slopes = times.map((t) => -t * Math.exp(-k[0] * t));
 *   const grads = { k: [meanProduct(slopes, residuals(k[0]))] };
 *   optimizer.step(grads, { jacobian: { k: slopes }, loss: lossAt({ k }), lossAt });
 * }
 * assertAlmostEquals(params.readSync().k[0], Math.LN2, 1e-9);
 * ```
 */
export function levenbergMarquardt(
  options: LevenbergMarquardtOptions = {},
): Method<WithJacobian & WithLoss & WithLossAt> {
  const { rowsPerExample, ...damping } = resolveOptions(SUBJECT, options, {
    rowsPerExample: option.integer("[1, ∞)", 1),
    ...dampingRules(SUBJECT, options, { tau: 0, boost: 10, drop: 0.1, acceptAbove: 1e-3 }),
  });
  return method<WithJacobian & WithLoss & WithLossAt>("levenbergMarquardt", (g, step) => {
    const { rows, parts } = step.need(JACOBIAN);
    const columns = step.layout.tensors.map(({ name }) => parts[name]);
    const u = concat([zeros([rows, 0]), ...columns], 1).mul(step.frozen.not());
    return dampedStep(g, step, damping, (lambda) => solveExplicit(u, rows / rowsPerExample, g, lambda));
  });
}

import { rejectUnknown } from "../options.ts";
import { where } from "./elementwise.ts";
import { showShape } from "./shape.ts";
import { eye } from "./sources.ts";
import type { Tensor } from "./tensor.ts";
import { stack } from "./views.ts";

/** One round, X ← aX + b(XXᵀ)X + c(XXᵀ)²X, as `[a, b, c]`. */
export type Polynomial = readonly [number, number, number];

/** Algorithm 1 of Amsel, Persson, Musco and Gower (2025). All rounds but the last have a safety factor. */
function polarExpress(): Polynomial[] {
  const table = [
    [8.287212018, -23.59588652, 17.30038731],
    [4.107059112, -2.947849917, 0.5448431083],
    [3.948690853, -2.908902116, 0.5518191394],
    [3.318419657, -2.488488024, 0.5100489401],
    [2.300652020, -1.668903985, 0.4188073120],
    [1.891301408, -1.267995827, 0.3768040895],
    [1.875001481, -1.250001645, 0.3750001645],
  ];
  return [...table.map(([a, b, c]): Polynomial => [a / 1.01, b / 1.01 ** 3, c / 1.01 ** 5]), [
    1.875,
    -1.25,
    0.375,
  ]];
}

/**
 * Tables of polynomials for {@linkcode newtonSchulz}. `muon` is fast but leaves singular values in about
 * [0.68, 1.21]. `polarExpress` converges fastest, and wants a `margin` of 1.01. `cubic` and `quintic` are FIRE's.
 */
export const NEWTON_SCHULZ: Readonly<
  Record<"muon" | "polarExpress" | "cubic" | "quintic", readonly Polynomial[]>
> = {
  muon: [[3.4445, -4.775, 2.0315]],
  polarExpress: /* @__PURE__ */ polarExpress(),
  cubic: [[1.5, -0.5, 0]],
  quintic: [[2, -1.5, 0.5]],
};

/** Options of {@linkcode newtonSchulz}. */
export interface NewtonSchulzOptions {
  /** The number of rounds. Default 5. */
  readonly steps?: number;
  /** One polynomial for each round; the last one repeats. Default `NEWTON_SCHULZ.muon`. */
  readonly coefficients?: readonly Polynomial[];
  /** The start is X / (`margin`·‖X‖ + `eps`). With the default of 0, the scale of X does not matter at all. */
  readonly eps?: number;
  /** See `eps`. Default 1. */
  readonly margin?: number;
}

function iterateBatch(matrices: Tensor, options: NewtonSchulzOptions): Tensor {
  const { steps = 5, coefficients = NEWTON_SCHULZ.muon, eps = 0, margin = 1 } = options;
  const [rows, columns] = matrices.shape.slice(-2);
  // Dividing by the largest entry first keeps the squares from overflowing or vanishing.
  const largest = matrices.abs().max([-2, -1], { keepDims: true });
  const scale = where(largest.gt(0), largest, 1);
  const unit = matrices.div(scale);
  const norm = unit.norm([-2, -1], { keepDims: true }).maximum(1);
  let x = unit.div(norm.mul(margin).add(scale.reciprocal().mul(eps)));
  for (let round = 0; round < steps; round++) {
    const [a, b, c] = coefficients[Math.min(round, coefficients.length - 1)];
    // Written as products of a matrix with its own transpose, of which only half is computed.
    const gram = rows <= columns ? x.matmul(x.transpose()) : x.transpose().matmul(x);
    const factor = eye(Math.min(rows, columns)).mul(a).add(gram.mul(b)).add(
      gram.matmul(gram.transpose()).mul(c),
    );
    x = rows <= columns ? factor.matmul(x) : x.matmul(factor);
  }
  return x;
}

/**
 * Moves the singular values of each matrix towards 1 and keeps its singular vectors. Zeros give zeros. Leading
 * axes are a batch, and matrices of equal shape in the list are iterated together.
 */
export function newtonSchulz(matrices: readonly Tensor[], options: NewtonSchulzOptions = {}): Tensor[] {
  rejectUnknown("run Newton-Schulz", options, ["steps", "coefficients", "eps", "margin"]);
  const batches = new Map<string, Tensor[]>();
  for (const matrix of new Set(matrices)) {
    if (matrix.rank < 2) {
      throw new TypeError(`Cannot run Newton-Schulz: it needs matrices, got ${showShape(matrix.shape)}`);
    }
    batches.set(`${matrix.shape}`, [...batches.get(`${matrix.shape}`) ?? [], matrix]);
  }
  const results = new Map<Tensor, Tensor>();
  for (const batch of batches.values()) {
    const all = iterateBatch(stack(batch), options);
    batch.forEach((matrix, i) => results.set(matrix, all.slice(0, i, i + 1).reshape(matrix.shape)));
  }
  return matrices.map((matrix) => results.get(matrix)!);
}

// The five preconditioners. Four are P = RᵀR + ρI, and differ in the factor R.

import {
  cholesky,
  eye,
  type FloatArray,
  type Rng,
  solveTriangular,
  type Tensor,
  type Write,
} from "@gradus/kernels";
import { epsilonOf, times, transposeTimes } from "./_algebra.ts";
import { nystromFactor } from "./_nystrom_factor.ts";
import { distinct, fillNormal } from "./_sampler.ts";
import type { Workshop } from "./_workshop.ts";
import type { BatchHessian, HessianRoot } from "./finite_sum.ts";

export interface Preconditioner {
  /** Rebuilds P. */
  readonly refresh: Write[];
  /** P⁻¹g, for the P that was last built. */
  solve(g: Tensor): Tensor;
}

/** What P is built from: the Hessian of the terms at `indices`, at `weights`. */
export interface Sample {
  readonly indices: Tensor;
  readonly weights: Tensor;
  readonly hessian: BatchHessian;
  readonly rho: number;
  readonly rank: number;
}

type Recipe = (shop: Workshop, sample: Sample) => Preconditioner;

const SASSN_NONZEROS = 8;

function lacking({ subject }: Workshop, part: string): never {
  throw new TypeError(
    `Cannot create ${subject}: this preconditioner needs the Hessian's "${part}", which the problem lacks; use "nyssn"`,
  );
}

function rootOf(shop: Workshop, hessian: BatchHessian): HessianRoot {
  return hessian.root ?? lacking(shop, "root");
}

/**
 * L⁻¹·`right`, where LLᵀ = `gram` + ρI. A ρ that would drown in the rounding of `gram` is raised: that only
 * scales and softens P, and the step size follows.
 */
function whiten(shop: Workshop, gram: Tensor, rho: number, right: Tensor): Tensor {
  const identity = eye(gram.shape[0]);
  const rounding = gram.mul(identity).sum().mul(16 * epsilonOf(shop.problem.device.dtype));
  return solveTriangular(cholesky(gram.add(identity.mul(rounding.maximum(rho)))).lower, right).solution;
}

/** FᵀF·g. */
function throughBoth(factor: Tensor, g: Tensor): Tensor {
  return transposeTimes(factor, times(factor, g));
}

/** P from RᵀR. Keeping L⁻¹ turns each step's two triangular solves into products. */
function fromGram(shop: Workshop, gram: Tensor, rho: number): Preconditioner {
  const inverse = shop.state("preconditioner/inverseRoot", gram.shape);
  return {
    refresh: [inverse.assign(whiten(shop, gram, rho, eye(gram.shape[0])))],
    solve: (g) => throughBoth(inverse, g),
  };
}

/** P from R itself. With fewer rows than columns, Woodbury's identity needs only L⁻¹R. */
function fromFactor(shop: Workshop, r: Tensor, rho: number): Preconditioner {
  if (r.shape[0] >= r.shape[1]) return fromGram(shop, transposeTimes(r, r), rho);
  const factor = shop.state("preconditioner/factor", r.shape);
  return {
    refresh: [factor.assign(whiten(shop, r.matmul(r.transpose()), rho, r))],
    solve: (g) => g.sub(throughBoth(factor, g)).div(rho),
  };
}

/** R = X. A wide X is kept as its indices and its point, so sparse rows stay sparse. */
const ssn: Recipe = (shop, { indices, weights, hessian, rho }) => {
  const root = rootOf(shop, hessian);
  if (root.rows >= weights.size) return fromGram(shop, root.gram(), rho);
  const inner = fromGram(shop, root.gram(), rho);
  const [sample, point] = [
    shop.state("preconditioner/sample", indices.shape),
    shop.state("preconditioner/point"),
  ];
  const x = rootOf(shop, shop.problem.terms(sample).hessian(point));
  return {
    refresh: [...inner.refresh, sample.assign(indices), point.assign(weights)],
    solve: (g) => g.sub(x.transposeTimes(inner.solve(x.times(g)))).div(rho),
  };
};

/** RᵀR is the Nyström approximation of the Hessian. */
const nyssn: Recipe = (shop, { weights, hessian, rho, rank }) => {
  const omega = shop.draw("omega", [weights.size, rank], fillNormal);
  return fromFactor(shop, nystromFactor((v) => hessian.times(v), omega, shop.problem.device.dtype), rho);
};

/** A sparse embedding E of `rank` × `rows`, with signs at random places of each column, or of each row. */
export function embedding(
  along: "columns" | "rows",
  rank: number,
  rows: number,
): { scale: number; fillSigns(target: FloatArray, rng: Rng): void } {
  const [lines, length, lineStride, stride] = along === "columns"
    ? [rows, rank, 1, rows]
    : [rank, rows, rows, 1];
  const nonzeros = Math.min(length, SASSN_NONZEROS);
  return {
    scale: Math.sqrt(rows / (lines * nonzeros)),
    fillSigns(target, rng) {
      target.fill(0);
      for (let line = 0; line < lines; line++) {
        for (const place of distinct(rng, nonzeros, length)) {
          target[line * lineStride + place * stride] = rng.uniform() < 0.5 ? -1 : 1;
        }
      }
    },
  };
}

/** R = EX. */
function sassn(along: "columns" | "rows"): Recipe {
  return (shop, { hessian, rho, rank }) => {
    const root = rootOf(shop, hessian);
    const { scale, fillSigns } = embedding(along, rank, root.rows);
    const e = shop.draw("embeddingSigns", [rank, root.rows], fillSigns).mul(scale);
    return fromFactor(shop, root.transposeTimes(e.transpose()).transpose(), rho);
  };
}

const diagssn: Recipe = (shop, { hessian, rho }) => {
  const diagonal = shop.state("preconditioner/diagonal");
  return {
    refresh: [diagonal.assign(hessian.diagonal?.() ?? lacking(shop, "diagonal"))],
    solve: (g) => g.div(diagonal.add(rho)),
  };
};

export const PRECONDITIONERS = { ssn, nyssn, "sassn-c": sassn("columns"), "sassn-r": sassn("rows"), diagssn };
export const PRECONDITIONER_NAMES = Object.keys(PRECONDITIONERS) as (keyof typeof PRECONDITIONERS)[];

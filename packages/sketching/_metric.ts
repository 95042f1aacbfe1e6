// The geometry that an outer loop moves in: a preconditioner P, and the smoothness λ of F as P measures it.

import type { Hyper } from "@gradus/core";
import { constant, feed, iterate, type Tensor, uniform, zeros } from "@gradus/kernels";
import { PRECONDITIONERS } from "./_preconditioners.ts";
import { distinct, fillNormal } from "./_sampler.ts";
import type { Task, Workshop } from "./_workshop.ts";
import { penaltyGradient } from "./finite_sum.ts";

export interface Metric {
  readonly lambda: Tensor;
  /** P⁻¹g. */
  solve(g: Tensor): Tensor;
  /** What must run before this step. */
  refreshes(): Task[];
}

export interface SketchSettings {
  readonly preconditioner: keyof typeof PRECONDITIONERS;
  readonly rank: number;
  readonly rho?: number;
  readonly hessianBatch?: number;
  readonly updateEvery?: number;
  readonly powerIterations: number;
  readonly minLambda: Hyper;
}

/** The largest eigenvalue of P⁻¹Z, by power iteration. The quotient is that of the symmetric P^(−½)·Z·P^(−½). */
function topEigenvalue(
  solve: Metric["solve"],
  z: (v: Tensor) => Tensor,
  start: Tensor,
  times: number,
): Tensor {
  return iterate([start, zeros([])], { times }, ([direction]) => {
    const q = direction.div(direction.norm().maximum(1e-30));
    const v = solve(q);
    const t = z(v);
    return [t, v.dot(t).div(v.dot(q).maximum(1e-30))];
  })[1];
}

export function sketchedMetric(shop: Workshop, weights: Tensor, settings: SketchSettings): Metric {
  const { problem, sampler } = shop;
  const { examples, dimension } = problem;
  const {
    rho = Math.max(1e-3, problem.l2),
    updateEvery = problem.constantHessian ? Infinity : sampler.stepsPerEpoch,
    minLambda,
  } = settings;
  const size = Math.min(settings.hessianBatch ?? Math.floor(Math.sqrt(examples)), examples);
  const [first, second] = (["hessianBatch1", "hessianBatch2"] as const).map((name) =>
    shop.draw(name, [size], (target, rng) => target.set(distinct(rng, size, examples)))
  );
  const { refresh, solve } = PRECONDITIONERS[settings.preconditioner](shop, {
    indices: first,
    weights,
    hessian: problem.terms(first).hessian(weights),
    rho,
    rank: Math.min(settings.rank, dimension, size),
  });
  const lambda = shop.state("lambda", []);
  const build = shop.program(() => refresh);
  const estimate = shop.program(() => {
    const hessian = problem.terms(second).hessian(weights);
    const z = (v: Tensor) => hessian.times(v).add(penaltyGradient(problem, v));
    const start = feed([dimension], (target) => fillNormal(target, sampler.rng("probe")));
    return [lambda.assign(topEigenvalue(solve, z, start, settings.powerIterations).maximum(1e-30))];
  });
  return {
    lambda: lambda.maximum(
      typeof minLambda === "number" ? minLambda : uniform(() => minLambda(sampler.step)),
    ),
    solve,
    refreshes: () => sampler.step % updateEvery === 0 ? [build(), estimate()] : [],
  };
}

/** P = I, with the λ that the problem declares. */
export function euclideanMetric({ subject, problem }: Workshop, hasRate: boolean): Metric {
  const { smoothness, l2 } = problem;
  if (smoothness === undefined && !hasRate) {
    throw new TypeError(`Cannot create ${subject}: it needs "lr", as the problem declares no "smoothness"`);
  }
  return { lambda: constant((smoothness ?? 0) + l2), solve: (g) => g, refreshes: () => [] };
}

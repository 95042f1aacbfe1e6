// Runs a solver until its gradient is small. λ comes from a sample, and knows nothing of single examples with much
// leverage, so steps can be far too long. Each round is therefore checked, and one that raised the loss is taken back.

import { epsilonOf } from "./_algebra.ts";
import { DivergenceError } from "./_traced_solver.ts";
import type { FitProgress } from "./fit_types.ts";
import type { Solver } from "./solver.ts";

/** The best point so far, and the passes spent in all. */
export interface Standing extends FitProgress {
  readonly weights: ArrayLike<number>;
}

export interface Course {
  create(minLambda: () => number): Solver;
  readonly epochsPerRound: number;
  /** The passes that Hessian batches take in a round, from 0. */
  hessianPasses(round: number): number;
  gapBound(loss: number, gradient: ArrayLike<number>): number;
  readonly tolerance: number;
  readonly maxPasses: number;
  report(progress: FitProgress): unknown;
}

/** Variance-reduced methods do not descend in every round, so a round need only beat the worst of the last few. */
const ROUNDS_COMPARED = 3;
/** How far the bound may jump in a round that did not lower the loss. */
const ASTRAY = 100;
/** A round that is taken back sets a floor of twice its λ. Each good round lowers the floor by this factor. */
const RELAXATION = 0.9;
const LARGEST_FLOOR = 1e12;

function ignoreDivergence(error: unknown): void {
  if (!(error instanceof DivergenceError)) throw error;
}

export async function converge(
  course: Course,
  from?: Pick<Standing, "weights" | "passes">,
): Promise<Standing> {
  let minLambda = 0;
  using solver = course.create(() => minLambda);
  const rounding = 8 * epsilonOf(solver.weights.device.dtype);
  let otherPasses = from?.passes ?? 0;

  async function check(): Promise<Standing> {
    const { loss, gradient } = await solver.evaluate();
    const weights = await solver.weights.read();
    return {
      passes: solver.passes + ++otherPasses,
      loss,
      gapBound: course.gapBound(loss, gradient),
      weights,
    };
  }

  if (from) await solver.restart(from.weights);
  let best = await check();
  let recent = [best.loss];
  for (let round = 0; best.gapBound > course.tolerance && best.passes < course.maxPasses; round++) {
    for (let i = 0; i < course.epochsPerRound; i++) await solver.epoch().catch(ignoreDivergence);
    otherPasses += course.hessianPasses(round);
    const now = await check();
    const isLower = now.loss < best.loss * (1 - rounding);
    const isLevel = now.loss <= best.loss * (1 + rounding);
    // Near the minimum the loss is lost in rounding, and only the gradient shows a run going astray.
    const isAstray = !isLower && now.gapBound > ASTRAY * best.gapBound;
    if (now.loss <= Math.max(...recent) * (1 + rounding) && !isAstray) {
      if (isLower || (isLevel && now.gapBound < best.gapBound) || now.gapBound <= course.tolerance) {
        best = now;
      }
      recent = [...recent, now.loss].slice(-ROUNDS_COMPARED);
      minLambda *= RELAXATION;
    } else {
      minLambda = Math.min(2 * (await solver.metrics()).lambda || Infinity, LARGEST_FLOOR);
      await solver.restart(best.weights);
    }
    best = { ...best, passes: solver.passes + otherPasses };
    await course.report({ passes: best.passes, loss: best.loss, gapBound: best.gapBound });
  }
  return best;
}

// The four outer loops, for any metric and any finite sum.

import { constant, type Tensor, uniform, type Variable, where, type Write, zeros } from "@gradus/kernels";
import type { Metric } from "./_metric.ts";
import { slopeTable } from "./_table.ts";
import type { Task, Workshop } from "./_workshop.ts";
import { type FiniteSum, fullGradient, penaltyGradient } from "./finite_sum.ts";

export interface Loop {
  /** The step sizes that follow from λ. */
  readonly rates: Readonly<Record<string, Tensor>>;
  /** What this step runs. */
  tasks(): Task[];
  /** Makes the state agree with weights that were changed from outside. */
  restart(): Task[];
}

export interface Setting {
  readonly shop: Workshop;
  readonly metric: Metric;
  readonly w: Variable;
  /** Counts a pass over all examples. */
  readonly countPass: () => void;
}

interface RateRule {
  readonly lr?: number;
  readonly alpha?: number;
}

function rate({ shop: { problem }, metric: { lambda } }: Setting, { lr, alpha }: RateRule): Tensor {
  if (lr !== undefined) return constant(lr);
  if (alpha !== undefined) return lambda.reciprocal().mul(alpha);
  return lambda.add(problem.l2 * problem.examples).mul(2).minimum(lambda.mul(3)).reciprocal();
}

/** G(B, x) − G(B, y) + `mean`, which estimates ∇F(x) if `mean` is ∇F(y). */
function reducedGradient(problem: FiniteSum, batch: Tensor, x: Tensor, y: Tensor, mean: Tensor): Tensor {
  const terms = problem.terms(batch);
  const change = terms.combine(terms.slopes(x).sub(terms.slopes(y))).div(batch.size);
  return change.add(penaltyGradient(problem, x.sub(y))).add(mean);
}

function batchProgram(shop: Workshop, trace: (batch: Tensor) => Write[]): () => Task {
  const forBatch = shop.perBatchSize((batch) => shop.program(() => trace(batch)));
  return () => forBatch()();
}

export function sgdLoop(setting: Setting, rule: RateRule): Loop {
  const { shop, shop: { problem }, metric, w } = setting;
  const lr = rate(setting, rule);
  const descend = batchProgram(shop, (batch) => {
    const terms = problem.terms(batch);
    const g = terms.combine(terms.slopes(w)).div(batch.size).add(penaltyGradient(problem, w));
    return [w.assign(w.sub(metric.solve(g).mul(lr)))];
  });
  return { rates: { lr }, tasks: () => [descend()], restart: () => [] };
}

export function svrgLoop(setting: Setting, options: RateRule & { readonly snapshotEvery?: number }): Loop {
  const { shop, shop: { problem, sampler }, metric, w, countPass } = setting;
  const { snapshotEvery = sampler.stepsPerEpoch } = options;
  const lr = rate(setting, options);
  const [snapshot, mean] = [shop.state("snapshot"), shop.state("meanGradient")];
  const anchor = shop.program(() => [snapshot.assign(w), mean.assign(fullGradient(problem, w))]);
  const descend = batchProgram(shop, (batch) => [
    w.assign(w.sub(metric.solve(reducedGradient(problem, batch, w, snapshot, mean)).mul(lr))),
  ]);
  return {
    rates: { lr },
    tasks: () => sampler.step % snapshotEvery === 0 ? [anchor(), countPass, descend()] : [descend()],
    restart: () => sampler.step % snapshotEvery === 0 ? [] : [anchor(), countPass],
  };
}

export function sagaLoop(setting: Setting, rule: RateRule): Loop {
  const { shop, shop: { problem }, metric, w, countPass } = setting;
  const lr = rate(setting, rule);
  const mean = shop.state("meanGradient");
  const table = slopeTable(shop, problem.terms(zeros([1])).slopes(w).shape.with(0, problem.examples));
  const tasks = shop.perBatchSize((batch) => {
    const terms = problem.terms(batch);
    const slopes = terms.slopes(w);
    const { old, write, finish } = table.exchange(batch, slopes);
    const change = terms.combine(slopes.sub(old));
    const g = mean.add(change.div(batch.size)).add(penaltyGradient(problem, w));
    const descend = shop.program(() => [
      w.assign(w.sub(metric.solve(g).mul(lr))),
      mean.assign(mean.add(change.div(problem.examples))),
      write,
    ])();
    return finish ? [descend, finish] : [descend];
  });
  let refill: Task[] | undefined;
  function restart(): Task[] {
    if (refill) return refill;
    const all = problem.terms();
    const slopes = all.slopes(w);
    const { write, finish } = table.fill(slopes);
    const program = shop.program(() => [write, mean.assign(all.combine(slopes).div(problem.examples))]);
    return refill = [program(), ...finish ? [finish] : [], countPass];
  }
  return { rates: { lr }, tasks, restart };
}

export function katyushaLoop(
  { shop, metric, w, countPass }: Setting,
  options: {
    readonly gradBatch: number;
    readonly alpha: number;
    readonly theta2: number;
    readonly mu?: number;
    readonly snapshotProb?: number;
  },
): Loop {
  const { problem, sampler } = shop;
  const { alpha, theta2, mu = problem.l2, snapshotProb = options.gradBatch / problem.examples } = options;
  const sigma = metric.lambda.reciprocal().mul(mu);
  const theta1 = sigma.mul(alpha * problem.examples).sqrt().minimum(0.5);
  const lr = theta1.reciprocal().mul(theta2 / (1 + theta2));
  const [y, z, mean] = [shop.state("snapshot"), shop.state("z"), shop.state("meanGradient")];
  let snapshotMoves = false;

  const start = shop.program(() => [y.assign(w), z.assign(w)]);
  const anchor = shop.program(() => [mean.assign(fullGradient(problem, y))]);
  const descend = batchProgram(shop, (batch) => {
    const x = z.mul(theta1).add(y.mul(theta2)).add(w.mul(theta1.add(theta2).complement()));
    const v = metric.solve(reducedGradient(problem, batch, x, y, mean));
    const pull = lr.mul(sigma);
    const next = x.mul(pull).add(z).sub(v.mul(lr.div(metric.lambda))).div(pull.add(1));
    return [
      y.assign(where(uniform(() => Number(snapshotMoves)), w, y)),
      w.assign(x.add(next.sub(z).mul(theta1))),
      z.assign(next),
    ];
  });

  const open = () => [start(), anchor(), countPass];

  function tasks(): Task[] {
    snapshotMoves = (sampler.injected.coin ?? sampler.rng("coin").uniform()) < snapshotProb;
    return [...sampler.step === 0 ? open() : [], descend(), ...snapshotMoves ? [anchor(), countPass] : []];
  }
  return { rates: { lr, theta1 }, tasks, restart: () => sampler.step === 0 ? [] : open() };
}

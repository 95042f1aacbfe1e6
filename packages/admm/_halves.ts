// The mathematics of a round that all variants share: a worker's half, the server's, and both as one method.

import type { Layout, Method, NoNeeds, TensorInfo } from "@gradus/core";
import { method, show, type Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";
import { type Penalty, rhoIn, sigmaIn } from "./_penalty.ts";

/** What a worker knows when it solves its subproblem. */
export interface Subproblem {
  /** The gradient of its data at the server's weights. */
  readonly g: Tensor;
  /** weightDecay·w. */
  readonly decay: Tensor;
  /** π, from the last round. */
  readonly dual: Tensor;
  /** ρ/σ. */
  readonly ratio: Tensor;
}

/** Tensors that share a σ and a preconditioner. */
export interface Group<Needs = NoNeeds> {
  /** The name under which it keeps its state, and its tensors. By default it has them all. */
  readonly part?: { readonly name: string; select(layout: Layout): Layout };
  readonly penalty: Penalty;
  /** Whether the stored dual is multiplied by the worker's share. */
  readonly leaks?: boolean;
  /** σδ = −(I + (ρ/σ)Q)⁻¹r. Unlike δ and σ apart, it stays within float32 however far σ grows. */
  solve(subproblem: Subproblem, step: Step<Needs>): Tensor;
}

export interface Variant<Needs = NoNeeds> {
  readonly name: string;
  /** Its options, by which the halves tell that they belong together. */
  readonly options: object;
  readonly groups: readonly Group<Needs>[];
}

/** Which worker this is. */
export interface Seat {
  readonly index: number;
  readonly share: number;
}

/** A flat vector, put together from each group's piece of it. */
export function overGroups<Needs>(
  { groups }: Variant<Needs>,
  layout: Layout,
  piece: (group: Group<Needs>, restrict: (flat: Tensor) => Tensor, index: number) => Tensor,
): Tensor {
  if (groups.length === 1) return piece(groups[0], (flat) => flat, 0);
  return layout.merge(groups.flatMap((group, index) => {
    const part = group.part!.select(layout);
    return part.size === 0
      ? []
      : [[part, piece(group, (flat) => layout.restrict(flat, part), index)] as const];
  }));
}

/** A worker's half: updates π and gives the message y. */
export function message<Needs>(
  group: Group<Needs>,
  { g, w }: { readonly g: Tensor; readonly w: Tensor },
  whole: Step<Needs>,
  { index, share }: Seat,
): Tensor {
  const { part, penalty } = group;
  const own = part?.select(whole.layout);
  const step = part ? whole.scope(part.name, { tensors: ({ name }: TensorInfo) => own!.has(name) }) : whole;
  const dual = step.slot("dual");
  const ratio = step.at((call) => rhoIn(penalty, call + 1) / sigmaIn(penalty, index, call + 1));
  const push = group.solve({ g, decay: w.mul(step.at(penalty.weightDecay)), dual: dual.stored, ratio }, step);
  const updated = dual.stored.add(push);
  dual.set(updated.mul(group.leaks ? share : 1).flushSubnormals());
  return updated.add(push);
}

/** The server's half: the change of w, from Σαy and S = Σασ. */
export function consensus(w: Tensor, meanMessage: Tensor, meanSigma: Tensor, lambda: number): Tensor {
  return meanMessage.sub(w.mul(lambda)).mul(meanSigma.add(lambda).reciprocal());
}

/** S/(S + λ), by which the opening aggregation shrinks the start. */
export function openingFactor(penalty: Penalty, shares: readonly number[]): number {
  const meanSigma = shares.reduce((sum, share, worker) => sum + share * sigmaIn(penalty, worker, 0), 0);
  return meanSigma / (meanSigma + penalty.lambda);
}

export function checkWorkers<Needs>({ name, groups }: Variant<Needs>, workers: number): void {
  for (const { penalty: { sigma } } of groups) {
    if (typeof sigma === "object" && sigma.length !== workers) {
      throw new RangeError(
        `Cannot start ${name}: "sigma" must list one value for each of the ${workers} workers, got ${sigma.length}`,
      );
    }
  }
}

const variants = new WeakMap<object, unknown>();

/** The server and a single worker in one step. */
export function admmMethod<Needs>(variant: Variant<Needs>): Method<Needs> {
  const alone = method<Needs>(variant.name, (gradient, step) => {
    checkWorkers(variant, 1);
    const { penalty: main } = variant.groups[0];
    step.gauge("sigma", step.at((call) => sigmaIn(main, 0, call + 1)));
    return overGroups(variant, step.layout, (group, restrict) => {
      const { penalty } = group;
      const start = restrict(step.params);
      const opening = start.mul(where(step.first, openingFactor(penalty, [1]) - 1, 0));
      const w = penalty.lambda === 0 ? start : start.add(opening);
      const y = message(group, { g: restrict(gradient), w }, step, { index: 0, share: 1 });
      const change = consensus(w, y, step.at((call) => sigmaIn(penalty, 0, call + 1)), penalty.lambda);
      return penalty.lambda === 0 ? change : change.add(opening);
    });
  });
  variants.set(alone, variant);
  return alone;
}

export function variantOf<Needs>(subject: string, given: Method<Needs>): Variant<Needs> {
  if (variants.has(given)) return variants.get(given) as Variant<Needs>;
  throw new TypeError(
    `Cannot create ${subject}: the method must come straight from pisa(), sisa() or nsisa(), got ${
      show(given?.kind ? given.name : given)
    }`,
  );
}

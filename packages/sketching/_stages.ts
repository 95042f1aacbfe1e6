// The settings of a fit. The paper's defaults get near the minimum fast, but its √n examples miss rare features, and
// its ρ hides curvature below 1e-3, so the last digits can take thousands of passes. A fit starts with a larger
// sample and a smaller ρ. If that does not soon converge, and P is able to hold all of the curvature, it goes on
// with a P from all examples.

import type { PreconditionerName } from "./solver_options.ts";

export interface Stage {
  readonly options: {
    readonly rho: number;
    readonly rank: number;
    readonly hessianBatch: number;
    readonly gradBatch: number;
    readonly powerIterations: number;
  };
  /** The passes after which the next stage takes over. */
  readonly until: number;
}

/** The widest matrix that a refresh factorizes, and NySSN's largest rank. They keep a pass linear in the data. */
const [WIDEST, LARGEST_RANK] = [1024, 128];

export function stagesFor(preconditioner: PreconditionerName, examples: number, dimension: number): Stage[] {
  const side = Math.min(examples, dimension);
  const holdsAll = preconditioner === "ssn"
    ? side <= WIDEST
    : preconditioner === "nyssn" && side <= LARGEST_RANK;
  const quick = {
    rho: 1e-4,
    rank: 32,
    hessianBatch: Math.min(examples, 256),
    gradBatch: 256,
    powerIterations: 10,
  };
  if (!holdsAll) return [{ options: quick, until: Infinity }];
  const rank = LARGEST_RANK;
  const sample = Math.max(quick.hessianBatch, Math.ceil(examples / 16));
  // With all of the curvature in P, an epoch can do the work of one Newton step at most, and eight steps suffice.
  const gradBatch = Math.max(quick.gradBatch, Math.ceil(examples / 8));
  return [
    { options: { ...quick, rank, hessianBatch: sample }, until: 60 },
    { options: { rho: 1e-6, rank, hessianBatch: examples, gradBatch, powerIterations: 3 }, until: Infinity },
  ];
}

// The optimizers of the MetaOptimize paper's experiment code, where they are not the usual ones.

import type { Transform } from "@gradus/core";
import { transform } from "@gradus/core/authoring";

export const EXPERIMENT_RULES: Readonly<Record<"sum" | "delayed", Transform>> = {
  sum: transform("summedAdam", (g, step) => {
    const m = step.average("m", g, 0.9, { debias: false }).div(1 - 0.9);
    return m.div(step.average("v", g.square(), 0.999).add(1e-10).sqrt());
  }),
  delayed: transform("delayedMomentum", (g, step) => {
    step.average("m", g, 0.9);
    return step.slot("m").stored;
  }),
};

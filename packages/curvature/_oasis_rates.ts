// OASIS's ways to choose a rate. Each takes the options of its mode, and maps g and P to the change of the weights.

import type { WithGradAt, WithLoss, WithLossAt } from "@gradus/core";
import { descent, needs, option, type resolveOptions, type Step } from "@gradus/core/authoring";
import { constant, iterate, type Tensor, where, zeros } from "@gradus/kernels";

export type RateNeeds = WithGradAt & WithLoss & WithLossAt;
export type Rate = (g: Tensor, P: Tensor, step: Step<RateNeeds>) => Tensor;
/** Resolves a mode's own options; the shared ones are let through. */
export type Resolve = <Resolved>(rules: Parameters<typeof resolveOptions<Resolved>>[2]) => Resolved;

/** Algorithms 1 and 3. */
function adaptive(resolve: Resolve): Rate {
  const { lr, gamma, c, fullBatch, lrScale } = resolve({
    lr: option.number("(0, ∞)", 1e-3),
    gamma: option.hyper("[0, ∞)", 1),
    c: option.hyper("(0, ∞)", 2),
    fullBatch: option.boolean(false),
    lrScale: option.hyper("[0, ∞)", 1),
  });
  return (g, P, step) => {
    const w = step.params;
    const eta = step.slot("eta", { shape: [], init: constant(lr) });
    // 0 stands for the paper's θ = ∞: no ratio of rates is known yet.
    const theta = step.slot("theta", { shape: [] });
    const lastW = step.slot("lastW", { init: w });
    const lastG = fullBatch ? step.slot("lastG") : undefined;
    lastW.set(w);
    lastG?.set(g);

    // A frozen tensor's state is stale, and must not count as a change.
    const before = where(step.frozen, w, lastW.stored);
    const change = where(step.frozen, 0, g.sub(lastG?.stored ?? step.need(needs.gradAt)(before)));
    const num = P.dot(w.sub(before).square()).sqrt();
    const den = change.div(P).dot(change).sqrt();

    const measured = num.div(den.mul(step.at(c)));
    const grown = step.at(gamma).mul(theta.stored).add(1).sqrt().mul(eta.stored);
    const isKnown = num.gt(0).mul(den.gt(0)).mul(num.isFinite()).mul(den.isFinite());
    const isBound = isKnown.mul(theta.stored.gt(0)).mul(grown.lt(measured));
    eta.set(where(isKnown, where(isBound, grown, measured), eta.stored));
    theta.set(where(isKnown, eta.value.div(eta.stored), theta.stored));

    const rate = eta.value.mul(step.at(lrScale));
    step.metric("lr", rate);
    step.metric("growthBound", isBound);
    return g.div(P).mul(rate.neg());
  };
}

const FIXED_RULES = { lr: option.hyper("[0, ∞)", 0.1), weightDecay: option.hyper("[0, ∞)", 0) };

/** Algorithm 4. */
function fixed(resolve: Resolve): Rate {
  const options = resolve(FIXED_RULES);
  return (g, P, step) => descent(g.div(P), step, options);
}

/** Algorithm 5. */
function momentum(resolve: Resolve): Rate {
  const { beta1, ...options } = resolve({ ...FIXED_RULES, beta1: option.hyper("[0, 1)", 0.9) });
  return (g, P, step) => {
    step.slot("m", { init: g });
    return descent(step.average("m", g, beta1, { debias: false }).div(P), step, options);
  };
}

/** Algorithm 2. */
function lineSearch(resolve: Resolve): Rate {
  const { lr, c1, tau, maxBacktracks } = resolve({
    lr: option.hyper("[0, ∞)", 1),
    c1: option.hyper("(0, 1)", 1e-4),
    tau: option.hyper("(0, 1)", 0.5),
    maxBacktracks: option.integer("[0, ∞)", 30),
  });
  return (g, P, step) => {
    const [loss, lossAt] = [step.need(needs.loss), step.need(needs.lossAt)];
    const direction = g.div(P);
    const slope = g.dot(direction).mul(step.at(c1));
    const [rate, found, backtracks] = iterate(
      [step.at(lr), zeros([]), zeros([])],
      { times: maxBacktracks + 1, while: ([, found]) => found.not() },
      ([eta], round) => {
        const trial = lossAt(step.params.sub(direction.mul(eta)));
        const isEnough = where(trial.isFinite(), trial.le(loss.sub(slope.mul(eta))), 0);
        return [where(isEnough, eta, eta.mul(step.at(tau))), isEnough, round];
      },
    );
    step.metric("lr", rate.mul(found));
    step.metric("backtracks", backtracks);
    return direction.mul(rate.mul(found).neg());
  };
}

export const RATES: Record<"adaptive" | "fixed" | "momentum" | "lineSearch", (resolve: Resolve) => Rate> = {
  adaptive,
  fixed,
  momentum,
  lineSearch,
};

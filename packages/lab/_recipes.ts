import { nsisa, pisa, sisa } from "@gradus/admm";
import { type AnyMethod, type Hyper, warmupCosine } from "@gradus/core";
import {
  adaHesScale,
  apollo,
  gaussNewtonBartlett,
  hesScale,
  oasis,
  psps,
  smwGaussNewton,
  sonew,
  sophia,
  sps,
  symo,
} from "@gradus/curvature";
import { adaptiveObgd, intentionalPg, intentionalQ, intentionalTd, obgd } from "@gradus/intentional";
import { integratedGradients } from "@gradus/integrated-gradients";
import { adaFd, adaFfd } from "@gradus/sketching";
import { metaOptimize } from "@gradus/step-size/metaoptimize";
import { adagrad, adam, adamw, lion, rmsprop, scheduleFree, sgd, tdLambda } from "@gradus/first-order";
import { adaDiag, adaMuon, muon, soap } from "@gradus/orthogonal";
import { recorded } from "./_recorded.ts";
import { roundRate } from "./_search.ts";
import type { ProblemKind } from "./problem.ts";

/** A line of the registry. */
export interface Recipe {
  readonly label: string;
  readonly lr: number | null;
  readonly fits: readonly ProblemKind[];
  readonly usual?: boolean;
  readonly create: (lr: number, steps?: number) => AnyMethod;
}

const core = recorded("@gradus/core", { warmupCosine });
const firstOrder = recorded("@gradus/first-order", {
  adagrad,
  adam,
  adamw,
  lion,
  rmsprop,
  scheduleFree,
  sgd,
  tdLambda,
});
const orthogonal = recorded("@gradus/orthogonal", { adaDiag, adaMuon, muon, soap });
const curvature = recorded("@gradus/curvature", {
  adaHesScale,
  apollo,
  gaussNewtonBartlett,
  hesScale,
  oasis,
  psps,
  smwGaussNewton,
  sonew,
  sophia,
  sps,
  symo,
});
const stepSize = recorded("@gradus/step-size", { metaOptimize });
const intentional = recorded("@gradus/intentional", {
  adaptiveObgd,
  intentionalPg,
  intentionalQ,
  intentionalTd,
  obgd,
});
const sketching = recorded("@gradus/sketching", { adaFd, adaFfd });
const admm = recorded("@gradus/admm", { nsisa, pisa, sisa });
const secant = recorded("@gradus/integrated-gradients", { integratedGradients });

const AGENTS = ["environment"] as const;
const ANY_LOSS = ["model", "function"] as const;
const MODELS = ["model"] as const;
/** Factorizing a side costs its cube, which would make a comparison on a wide table take hours. */
const SHORT_SIDES = { maxPrecondDim: 256 };

/** The rate with a warm-up and a cosine decay, if the length of the run is known. */
function decayed(lr: number, steps?: number): Hyper {
  return steps === undefined ? lr : core.warmupCosine({ peak: lr, steps });
}

function scheduled<Fixed extends object>(
  factory: (options: NoInfer<Fixed> & { lr: Hyper }) => AnyMethod,
  fixed: Fixed = {} as Fixed,
): Recipe["create"] {
  return (lr, steps) => factory({ lr: decayed(lr, steps), ...fixed });
}

function penalties(lr: number, ratio: number): { sigma: number; rho: number } {
  return { sigma: Number((1 / lr).toPrecision(3)), rho: Number((ratio / lr).toPrecision(3)) };
}

/** By family, and then by name. */
export const RECIPES: Readonly<Record<string, Readonly<Record<string, Recipe>>>> = {
  "first-order": {
    "sgd": {
      label: "SGD",
      lr: 0.1,
      fits: ANY_LOSS,
      usual: true,
      create: scheduled(firstOrder.sgd, { momentum: 0.9 }),
    },
    "adam": { label: "Adam", lr: 3e-3, fits: ANY_LOSS, create: scheduled(firstOrder.adam) },
    "adamw": { label: "AdamW", lr: 3e-3, fits: ANY_LOSS, usual: true, create: scheduled(firstOrder.adamw) },
    "amsgrad": {
      label: "AMSGrad",
      lr: 3e-3,
      fits: ANY_LOSS,
      create: scheduled(firstOrder.adam, { amsgrad: true }),
    },
    "rmsprop": { label: "RMSprop", lr: 3e-3, fits: ANY_LOSS, create: scheduled(firstOrder.rmsprop) },
    "adagrad": { label: "Adagrad", lr: 0.03, fits: ANY_LOSS, create: (lr) => firstOrder.adagrad({ lr }) },
    "lion": { label: "Lion", lr: 1e-3, fits: ANY_LOSS, usual: true, create: scheduled(firstOrder.lion) },
    "schedule-free": {
      label: "Schedule-Free AdamW",
      lr: 0.01,
      fits: ANY_LOSS,
      usual: true,
      create: (lr, steps = 0) => firstOrder.scheduleFree({ lr, warmupSteps: Math.floor(steps / 20) }),
    },
    "td-lambda": {
      label: "TD(λ)",
      lr: 1e-3,
      fits: AGENTS,
      usual: true,
      create: (lr) => firstOrder.tdLambda({ lr }),
    },
  },
  "orthogonal": {
    "muon": {
      label: "Muon",
      lr: 3e-3,
      fits: MODELS,
      usual: true,
      create: scheduled(orthogonal.muon, { adjustLr: "match_rms_adamw" as const }),
    },
    "adamuon": { label: "AdaMuon", lr: 3e-3, fits: MODELS, create: scheduled(orthogonal.adaMuon) },
    "adadiag": {
      label: "AdaDiag",
      lr: 3e-3,
      fits: MODELS,
      create: scheduled(orthogonal.adaDiag, SHORT_SIDES),
    },
    "soap": {
      label: "SOAP",
      lr: 3e-3,
      fits: MODELS,
      usual: true,
      create: scheduled(orthogonal.soap, SHORT_SIDES),
    },
  },
  "curvature": {
    "sophia": {
      label: "Sophia-H",
      lr: 3e-3,
      fits: ANY_LOSS,
      usual: true,
      create: scheduled(curvature.sophia, { weightDecay: 0 }),
    },
    "sophia-g": {
      label: "Sophia-G",
      lr: 3e-3,
      fits: MODELS,
      create: scheduled(curvature.sophia, { weightDecay: 0, estimator: curvature.gaussNewtonBartlett() }),
    },
    "adahesscale": {
      label: "AdaHesScale",
      lr: 1e-3,
      fits: MODELS,
      create: scheduled(curvature.adaHesScale, { estimator: curvature.hesScale() }),
    },
    "oasis": {
      label: "OASIS",
      lr: 0.1,
      fits: ANY_LOSS,
      create: (lr, steps) => curvature.oasis({ lr: decayed(lr, steps), mode: "momentum" }),
    },
    "sps": {
      label: "SPS",
      lr: 1,
      fits: ANY_LOSS,
      create: (lr, steps) => curvature.sps({ maxLr: decayed(lr, steps) }),
    },
    "psps": {
      label: "PSPS",
      lr: 0.1,
      fits: ANY_LOSS,
      create: (lr, steps) => curvature.psps({ maxLr: decayed(lr, steps), warmSamples: 10 }),
    },
    "apollo": {
      label: "Apollo",
      lr: 0.01,
      fits: ANY_LOSS,
      create: (lr) => curvature.apollo({ lr, warmup: 100 }),
    },
    "sonew": { label: "SONew", lr: 3e-3, fits: MODELS, usual: true, create: scheduled(curvature.sonew) },
    "smw-gauss-newton": {
      label: "SMW Gauss-Newton",
      lr: 0.3,
      fits: MODELS,
      create: scheduled(curvature.smwGaussNewton),
    },
    "symo": { label: "SymO", lr: 0.01, fits: MODELS, create: scheduled(curvature.symo, { lrDecay: 1 }) },
  },
  "sketching": {
    "ada-fd": { label: "Ada-FD", lr: 1, fits: ANY_LOSS, create: (lr) => sketching.adaFd({ lr }) },
    "ada-ffd": { label: "Ada-FFD", lr: 1, fits: ANY_LOSS, create: (lr) => sketching.adaFfd({ lr }) },
  },
  // Their rate in the long run is 1/σ, and ρ keeps its ratio to σ.
  "admm": {
    "pisa": { label: "PISA", lr: 0.1, fits: ANY_LOSS, create: (lr) => admm.pisa(penalties(lr, 0.1)) },
    "sisa": { label: "SISA", lr: 1, fits: ANY_LOSS, create: (lr) => admm.sisa(penalties(lr, 50)) },
    "nsisa": {
      label: "NSISA",
      lr: 0.01,
      fits: MODELS,
      create: (lr) => admm.nsisa({ ...penalties(lr, 1.25), aux: penalties(100 * lr, 50) }),
    },
  },
  "integrated-gradients": {
    "integrated-gradients": {
      label: "Integrated gradients",
      lr: 1e-3,
      fits: MODELS,
      create: (lr, steps) => secant.integratedGradients(firstOrder.rmsprop({ lr: decayed(lr, steps) })),
    },
  },
  "step-size": {
    "metaoptimize": {
      label: "MetaOptimize",
      lr: 1e-3,
      fits: ANY_LOSS,
      usual: true,
      // The rate can move by a factor of e¹⁰ over the run, and remembers about a fifth of it.
      create(alpha0, steps = 1000): AnyMethod {
        const metaLr = roundRate(Math.min(10 / steps, 0.1));
        return stepSize.metaOptimize({ alpha0, metaLr, gamma: Number((1 - metaLr / 2).toPrecision(6)) });
      },
    },
  },
  "intentional": {
    "intentional-td": {
      label: "Intentional TD",
      lr: 0.5,
      fits: AGENTS,
      create: (eta) => intentional.intentionalTd({ eta }),
    },
    "intentional-q": {
      label: "Intentional Q",
      lr: 0.25,
      fits: AGENTS,
      usual: true,
      create: (eta) => intentional.intentionalQ({ eta }),
    },
    "intentional-pg": {
      label: "Intentional PG",
      lr: 0.05,
      fits: AGENTS,
      create: (eta) => intentional.intentionalPg({ eta }),
    },
    "obgd": { label: "ObGD", lr: 1, fits: AGENTS, usual: true, create: (lr) => intentional.obgd({ lr }) },
    "adaptive-obgd": {
      label: "Adaptive ObGD",
      lr: 1,
      fits: AGENTS,
      create: (lr) => intentional.adaptiveObgd({ lr }),
    },
  },
};

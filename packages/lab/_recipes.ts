import { type AnyMethod, type Hyper, warmupCosine } from "@gradus/core";
import { adagrad, adam, adamw, lion, rmsprop, scheduleFree, sgd } from "@gradus/first-order";
import { adadiag, adamuon, muon, soap } from "@gradus/orthogonal";
import { recorded } from "./_recorded.ts";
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
});
const orthogonal = recorded("@gradus/orthogonal", { adadiag, adamuon, muon, soap });

const ANY_LOSS = ["model", "function"] as const;
const MODELS = ["model"] as const;

/** For a method whose rate should warm up and decay, if the length of the run is known. */
function scheduled<Fixed extends object>(
  factory: (options: NoInfer<Fixed> & { lr: Hyper }) => AnyMethod,
  fixed: Fixed = {} as Fixed,
): Recipe["create"] {
  return (lr, steps) =>
    factory({ lr: steps === undefined ? lr : core.warmupCosine({ peak: lr, steps }), ...fixed });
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
  },
  "orthogonal": {
    "muon": {
      label: "Muon",
      lr: 3e-3,
      fits: MODELS,
      usual: true,
      create: scheduled(orthogonal.muon, { adjustLr: "match_rms_adamw" as const }),
    },
    "adamuon": { label: "AdaMuon", lr: 3e-3, fits: MODELS, create: scheduled(orthogonal.adamuon) },
    "adadiag": { label: "AdaDiag", lr: 3e-3, fits: MODELS, create: scheduled(orthogonal.adadiag) },
    "soap": { label: "SOAP", lr: 3e-3, fits: MODELS, usual: true, create: scheduled(orthogonal.soap) },
  },
};

// Sends the tensors that a matrix method does not suit to AdamW.

import { type Method, partition, type Selector, type TensorInfo } from "@gradus/core";
import { method, option, type OptionRule, type Rule, splitRule } from "@gradus/core/authoring";
import { adamw, type AdamWOptions } from "@gradus/first-order/adamw";
import { isMatrix } from "./_matrices.ts";

export function isEmbeddingOrHead({ role }: TensorInfo): boolean {
  return role === "embedding" || role === "head";
}

export function auxRules(
  byDefault: Selector,
): { aux: OptionRule<AdamWOptions>; auxParams: OptionRule<Selector> } {
  return {
    aux: option.custom(
      "AdamW's options",
      (x) => typeof x === "object" && x !== null && !Array.isArray(x),
      {},
    ),
    auxParams: option.selector(byDefault),
  };
}

/** `defaults`, but for what the user has set. */
export function overridden(defaults: AdamWOptions, aux: AdamWOptions): AdamWOptions {
  return {
    ...defaults,
    ...Object.fromEntries(Object.entries(aux).filter(([, value]) => value !== undefined)),
  };
}

/** AdamW as it runs beside Muon: biases and gains decay only if `aux` says so. */
export function adamwBesideMuon(defaults: AdamWOptions, aux: AdamWOptions): Method {
  const create = (own: AdamWOptions) => adamw(overridden({ beta2: 0.95, ...defaults, ...own }, aux));
  return partition((info) => isMatrix(info) && info.role !== "bias", create({}), create({ weightDecay: 0 }));
}

/** A method that gives `rule` the matrices that are not among `auxParams`, and `aux` all else. */
export function withAux(name: string, auxParams: Selector, aux: Method, rule: Rule): Method {
  return method(name, (g, step) => {
    const excluded = step.layout.select(auxParams);
    const suits = (info: TensorInfo) => isMatrix(info) && info.role !== "bias" && !excluded.has(info.name);
    return splitRule(suits, rule, aux.update)(g, step);
  });
}

// The options that the agents which learn from batches share.

import type { InitOptions } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { type ActivationName, mlp, type Model } from "@gradus/nn";
import { checkReplaced, observationSizeOf, sharedRules } from "../_agents.ts";
import { show } from "../_checks.ts";
import type { Spaces } from "../agent.ts";
import type { BatchAgentOptions } from "./agent.ts";

export interface Settings {
  readonly device: Device;
  readonly observationSize: number;
  readonly gamma: number;
  readonly seed: number;
  readonly onNonFinite: InitOptions["onNonFinite"];
  network(inputs: number, outputs: number): Model;
}

/** What differs between agents in the shared options. */
export interface Defaults {
  readonly gamma: number;
  readonly hidden: readonly number[];
  readonly activation: ActivationName;
}

/** Checks all that an agent's factory is given. `rules` are for the options of that agent alone. */
export function resolveSettings<Own>(
  subject: string,
  { device, task, options }: { device: Device; task: Spaces<unknown>; options: BatchAgentOptions },
  defaults: Defaults,
  rules: { readonly [Key in keyof Own]: OptionRule<Own[Key]> },
): Settings & Own {
  if (typeof device?.variable !== "function") {
    throw new TypeError(`Cannot create ${subject}: expected a device from await cpu(), got ${show(device)}`);
  }
  const observationSize = observationSizeOf(subject, task);
  const resolved = resolveOptions<Required<BatchAgentOptions> & Own>(subject, options, {
    ...rules,
    ...sharedRules(defaults),
    onNonFinite: option.choice(["throw", "skip"], "throw"),
  } as never);
  checkReplaced(subject, options, "network", ["hidden"]);

  function network(inputs: number, outputs: number): Model {
    if (!options.network) {
      return mlp([inputs, ...resolved.hidden, outputs], { activation: defaults.activation });
    }
    const model = options.network(inputs, outputs);
    if (`${model?.input}` === `${inputs}` && `${model.output}` === `${outputs}`) return model;
    throw new TypeError(
      `Cannot create ${subject}: "network" must return a model from shape [${inputs}] to [${outputs}], got ` +
        (model?.input ? `[${model.input}] to [${model.output}]` : show(model)),
    );
  }
  return { ...resolved, device, observationSize, network };
}

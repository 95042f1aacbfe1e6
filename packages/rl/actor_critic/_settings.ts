// The options that the agents which learn from batches share.

import type { InitOptions, Method } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { type ActivationName, mlp, type Model } from "@gradus/nn";
import { checkNumber, COUNT, show } from "../_checks.ts";
import type { Spaces } from "../streaming/agent.ts";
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

export function methodRule<Needs>(): OptionRule<Method<Needs> | undefined> {
  return option.optional(option.custom("a method, such as adam()", (x) => (x as Method)?.kind === "method"));
}

/** Refuses options that `replacement` would leave without effect. */
export function checkReplaced<Options extends object>(
  subject: string,
  options: Options,
  replacement: keyof Options & string,
  replaced: readonly (keyof Options & string)[],
): void {
  const idle = replaced.find((name) => options[name] !== undefined);
  if (options[replacement] === undefined || idle === undefined) return;
  throw new TypeError(`Cannot create ${subject}: give "${idle}" or "${replacement}", got both`);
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
  const observationSize = task?.observationSpace?.size;
  checkNumber(`create ${subject}`, "observationSpace.size", observationSize, COUNT);
  const resolved = resolveOptions<Required<BatchAgentOptions> & Own>(subject, options, {
    ...rules,
    gamma: option.number("[0, 1]", defaults.gamma),
    hidden: option.custom(
      "a list of positive integers",
      (x) => Array.isArray(x) && x.every(COUNT.holds),
      defaults.hidden,
    ),
    network: option.optional(option.custom("a function", (x) => typeof x === "function")),
    onNonFinite: option.choice(["throw", "skip"], "throw"),
    seed: option.integer("[0, 4294967296)", 0),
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

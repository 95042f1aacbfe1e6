import type { Method, WithDelta } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { mlp, type Model } from "@gradus/nn";
import { checkNumber, COUNT, show } from "../_checks.ts";
import type { AgentOptions, Spaces } from "./agent.ts";

/** The options that all agents share, checked, with what follows from them. */
export interface Settings extends Required<Omit<AgentOptions, "hidden" | "timeLimit">> {
  readonly device: Device;
  readonly timeLimit: number | undefined;
  readonly observationSize: number;
  /** The observation's entries, and the time feature if there is one. */
  readonly inputSize: number;
}

export const METHOD: OptionRule<Method<WithDelta> | undefined> = option.optional(
  option.custom("a method, such as intentionalTd()", (given) => (given as Method)?.kind === "method"),
);

const SHARED = {
  gamma: option.number("[0, 1]", 0.99),
  hidden: option.optional(option.custom<readonly number[]>(
    "a list of positive integers",
    (given) => Array.isArray(given) && given.every(COUNT.holds),
  )),
  network: option.optional(
    option.custom<(inputs: number, outputs: number) => Model>(
      "a function",
      (given) => typeof given === "function",
    ),
  ),
  sparsity: option.number("[0, 1]", 0.9),
  normalizeObservations: option.boolean(true),
  normalizeRewards: option.boolean(true),
  smoothing: option.number("[0, 1)", 0),
  timeLimit: option.optional(option.integer("[1, ∞)")),
  seed: option.integer("[0, 4294967296)", 0),
};

/** Checks all that an agent's factory is given. `rules` are for the options of that agent alone. */
export function resolveSettings<Own>(
  subject: string,
  device: Device,
  task: Pick<Spaces<unknown>, "observationSpace">,
  options: AgentOptions,
  rules: { readonly [Key in keyof Own]: OptionRule<Own[Key]> },
): Settings & Own {
  if (device?.kind !== "cpu") {
    throw new TypeError(
      `Cannot create ${subject}: it reads its network at every step, which takes a device from await cpu(), ` +
        `got ${show(device?.name ?? device)}`,
    );
  }
  const observationSize = task?.observationSpace?.size;
  checkNumber(`create ${subject}`, "observationSpace.size", observationSize, COUNT);
  type Resolved = { [Key in keyof typeof SHARED]: ReturnType<typeof SHARED[Key]> } & Own;
  const resolved = resolveOptions<Resolved>(subject, options, { ...rules, ...SHARED } as never);
  const { hidden = [128, 128], network, timeLimit } = resolved;
  if (resolved.hidden && network) {
    throw new TypeError(`Cannot create ${subject}: give "hidden" or "network", got both`);
  }
  const standard = (inputs: number, outputs: number) =>
    mlp([inputs, ...hidden, outputs], { activation: "leakyRelu", layerNorm: true });
  const inputSize = observationSize + (timeLimit === undefined ? 0 : 1);
  return { ...resolved, device, observationSize, inputSize, network: network ?? standard };
}

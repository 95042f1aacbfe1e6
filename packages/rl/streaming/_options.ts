import type { Method, WithDelta } from "@gradus/core";
import { option, type OptionRule, resolveOptions } from "@gradus/core/authoring";
import type { Device } from "@gradus/kernels";
import { mlp } from "@gradus/nn";
import { checkReplaced, methodRule, observationSizeOf, sharedRules } from "../_agents.ts";
import { show } from "../_checks.ts";
import type { Spaces } from "../agent.ts";
import type { StreamingAgentOptions } from "./agent.ts";

/** The options that all agents share, checked, with what follows from them. */
export interface Settings extends Required<Omit<StreamingAgentOptions, "hidden" | "timeLimit">> {
  readonly device: Device;
  readonly timeLimit: number | undefined;
  readonly observationSize: number;
  /** The observation's entries, and the time feature if there is one. */
  readonly inputSize: number;
}

export const METHOD: OptionRule<Method<WithDelta> | undefined> = methodRule("intentionalTd");

const SHARED = {
  ...sharedRules({ gamma: 0.99, hidden: [128, 128] }),
  sparsity: option.number("[0, 1]", 0.9),
  normalizeObservations: option.boolean(true),
  normalizeRewards: option.boolean(true),
  smoothing: option.number("[0, 1)", 0),
  timeLimit: option.optional(option.integer("[1, ∞)")),
};

/** Checks all that an agent's factory is given. `rules` are for the options of that agent alone. */
export function resolveSettings<Own>(
  subject: string,
  device: Device,
  task: Pick<Spaces<unknown>, "observationSpace">,
  options: StreamingAgentOptions,
  rules: { readonly [Key in keyof Own]: OptionRule<Own[Key]> },
): Settings & Own {
  if (device?.kind !== "cpu") {
    throw new TypeError(
      `Cannot create ${subject}: it reads its network at every step, which takes a device from await cpu(), ` +
        `got ${show(device?.name ?? device)}`,
    );
  }
  const observationSize = observationSizeOf(subject, task);
  type Resolved = { [Key in keyof typeof SHARED]: ReturnType<typeof SHARED[Key]> } & Own;
  const resolved = resolveOptions<Resolved>(subject, options, { ...rules, ...SHARED } as never);
  checkReplaced(subject, options, "network", ["hidden"]);
  const { hidden, network, timeLimit } = resolved;
  const standard = (inputs: number, outputs: number) =>
    mlp([inputs, ...hidden, outputs], { activation: "leakyRelu", layerNorm: true });
  const inputSize = observationSize + (timeLimit === undefined ? 0 : 1);
  return { ...resolved, device, observationSize, inputSize, network: network ?? standard };
}

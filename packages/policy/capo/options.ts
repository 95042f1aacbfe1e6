import { option, type OptionRule, resolveOptions, show } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";

/**
 * The method that is being stabilized: `"grpo"` gives CAPO, `"drgrpo"` Dr.CAPO and `"reinforce"` ReinCAPO.
 *
 * | Objective     | Advantage                         | A sequence's loss is divided by |
 * | ------------- | --------------------------------- | ------------------------------- |
 * | `"grpo"`      | (R − mean)/(std + 1e-4), by group | its accepted tokens, at least 1 |
 * | `"drgrpo"`    | R − mean, by group                | `length`                        |
 * | `"reinforce"` | R                                 | its accepted tokens, at least 1 |
 */
export type CapoObjective = "grpo" | "drgrpo" | "reinforce";

/** Options of `capo`. */
export interface CapoOptions {
  /** B, the sequences in a batch. */
  readonly sequences: number;
  /** T, the most tokens that a sequence has. Pad shorter ones. */
  readonly length: number;
  /** K, the number of logits. */
  readonly vocabulary: number;
  /** d, the width of the output layer's input. */
  readonly hiddenSize: number;
  /** δ_F: accepts m_F below it. It has no default, as it depends on the rate and the model. It may be `Infinity`. */
  readonly deltaF: number;
  /** δ_H: accepts m_H below it. The same holds. */
  readonly deltaH: number;
  /** The lower bound on m_H: above −δ_H (`"symmetric"`, the default), at least 0, or above a number. */
  readonly band?: "symmetric" | "nonnegative" | number;
  /** What takes one trial step and gets one verdict. Default `"token"`. */
  readonly granularity?: "token" | "sequence" | "group" | "batch";
  /** The consecutive sequences in a group, for that granularity. Default 8. */
  readonly groupSize?: number;
  /** The optimizer that the trial step imitates. `"adam"`, the default, keeps 2Kd numbers, and `"sgd"` none. */
  readonly stepModel?: "adam" | "sgd";
  /** k: only the rows of each token's k largest logits count. Default 50, or K if that is less. */
  readonly topK?: number;
  /** Sets the loss's `weights`. Default `"grpo"`. */
  readonly objective?: CapoObjective;
  /** The temperature at which the tokens were sampled. Default 1. */
  readonly temperature?: number;
  /** β₁ of the Adam model. Default 0.9. */
  readonly beta1?: number;
  /** β₂ of the Adam model. Default 0.999. */
  readonly beta2?: number;
  /** ε of the Adam model. Default 1e-8. */
  readonly eps?: number;
}

/** Numbers from any source: a plain row-major array, or a tensor on the mask's device. */
export type Numbers = ArrayLike<number> | Tensor;

/** Each token's k largest logits, where the source has picked them already. Log-probabilities do as well. */
export interface TopLogits {
  /** Their ids, `[B, T, k]`, all different within a token. */
  readonly ids: Numbers;
  /** Their values, `[B, T, k]`. */
  readonly values: Numbers;
}

/** What the mask needs of one forward pass. Tensors are built into a program, so pass the same ones each time. */
export interface CapoBatch {
  /** h, the output layer's input, `[B, T, d]`: at each position, the one that produced the logits there. */
  readonly hidden: Numbers;
  /** W·h, `[B, T, K]`, not yet divided by the temperature. A banned token may have −∞. */
  readonly logits: Numbers | TopLogits;
  /** The ids sampled from those logits, `[B, T]`. */
  readonly actions: Numbers;
  /** One advantage for each sequence, `[B]`. */
  readonly advantages: Numbers;
  /** 1 for a token and 0 for padding, `[B, T]`. Padding may hold any numbers. By default there is none. */
  readonly valid?: Numbers | ArrayLike<boolean>;
  /** α, the real optimizer's learning rate at this step. */
  readonly lr: number;
}

export type Settings = Required<CapoOptions>;

export const OBJECTIVE: OptionRule<CapoObjective> = option.choice(["grpo", "drgrpo", "reinforce"], "grpo");
export const TEMPERATURE: OptionRule<number> = option.number("(0, ∞)", 1);

export function resolveCapo(options: CapoOptions): Settings {
  const count = option.integer("[1, ∞)");
  const vocabulary = options?.vocabulary;
  const settings = resolveOptions<Settings>("CAPO", options, {
    sequences: count,
    length: count,
    vocabulary: option.integer("[1, 16777216]"),
    hiddenSize: count,
    deltaF: option.number("(0, ∞]"),
    deltaH: option.number("(0, ∞]"),
    band: option.custom<Settings["band"]>(
      '"symmetric", "nonnegative" or a number below "deltaH"',
      (x) => x === "symmetric" || x === "nonnegative" || (typeof x === "number" && x < options.deltaH),
      "symmetric",
    ),
    granularity: option.choice(["token", "sequence", "group", "batch"], "token"),
    groupSize: option.integer("[1, ∞)", 8),
    stepModel: option.choice(["adam", "sgd"], "adam"),
    topK: option.integer(`[1, ${vocabulary}]`, Math.min(50, vocabulary)),
    objective: OBJECTIVE,
    temperature: TEMPERATURE,
    beta1: option.number("[0, 1)", 0.9),
    beta2: option.number("[0, 1)", 0.999),
    eps: option.number("(0, ∞)", 1e-8),
  });
  const { granularity, sequences, groupSize } = settings;
  if (granularity === "group" && sequences % groupSize !== 0) {
    throw new RangeError(
      `Cannot create CAPO: "groupSize" must divide the ${sequences} sequences, got ${show(groupSize)}`,
    );
  }
  return settings;
}

/** How many sequences share a verdict, above the token level. */
export function sequencesPerVerdict({ granularity, sequences, groupSize }: Settings): number {
  return granularity === "batch" ? sequences : granularity === "group" ? groupSize : 1;
}

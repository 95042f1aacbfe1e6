import type { Hyper, Method } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import { adam } from "@gradus/first-order/adam";
import type { Device } from "@gradus/kernels";
import { checkReplaced, methodRule } from "../_agents.ts";
import { resolveSettings, type Settings } from "../actor_critic/_settings.ts";
import type { BatchAgentOptions } from "../actor_critic/agent.ts";
import type { Box, Discrete } from "../environments/spaces.ts";
import type { Spaces } from "../agent.ts";

/** Actions of several parts. One is a vector: the index of each choice, then the continuous values. */
export interface HybridSpace {
  /** The discrete parts. */
  readonly discrete: readonly Discrete[];
  /** The continuous part, if there is one. */
  readonly continuous?: Box;
}

/** Options of `daAc`. Hidden layers are followed by ReLU, and `criticLr` defaults to `lr`. */
export interface DaAcOptions extends BatchAgentOptions {
  /**
   * The paper's settings, which the other options override. `"classic"` also has one critic and updates at every
   * tenth step, and `"bandit"` has γ = 0.
   *
   * | Preset      | `hidden` | `lr` | `batchSize` | `tau` | `policyDelay` | `bufferSize` | `warmup` |
   * | ----------- | -------- | ---- | ----------- | ----- | ------------- | ------------ | -------- |
   * | `"default"` | 256, 256 | 3e-4 | 256         | 0.005 | 2             | 1,000,000    | 25,000   |
   * | `"hybrid"`  | 256, 256 | 3e-4 | 128         | 0.005 | 2             | 100,000      | 5,000    |
   * | `"classic"` | 120, 84  | 3e-4 | 128         | 0.01  | 1             | 10,000       | 12,500   |
   * | `"bandit"`  | 16, 16   | 0.01 | 8           | 0.005 | 1             | 2,000        | 0        |
   */
  readonly preset?: "default" | "hybrid" | "classic" | "bandit";
  /** The learning rate, with Adam. */
  readonly lr?: Hyper;
  /** The actor's method, in place of Adam at `lr`. */
  readonly actor?: Method;
  /** Interpolated critic learning. Default `true`. */
  readonly icl?: boolean;
  /** The number of critics, of which the target takes the least. */
  readonly critics?: number;
  /** The transitions in a minibatch. */
  readonly batchSize?: number;
  /** The latest transitions that are kept. A checkpoint holds room for all of them, at 8 bytes a number. */
  readonly bufferSize?: number;
  /** The steps in which distributions are drawn at random. */
  readonly warmup?: number;
  /** The step at which updates begin. Default: the end of the warm-up, and no sooner than `batchSize`. */
  readonly learningStarts?: number;
  /** The steps between updates. */
  readonly updateEvery?: number;
  /** The updates of the critics for each one of the actor and the targets. */
  readonly policyDelay?: number;
  /** τ, the share by which the target networks move towards the live ones. */
  readonly tau?: number;
  /** Bootstraps with an averaged actor in place of the live one. The paper found no gain. Default `false`. */
  readonly targetActor?: boolean;
  /** The critics read observation and distribution side by side (the default), or their outer product. */
  readonly criticInput?: "concat" | "outer";
  /** α, the weight of the policy's entropy. The paper describes it, and does not test it. Default 0. */
  readonly entropyCoef?: number;
  /** Where αH is added: to the actor's aim (the default), to that and the bootstrapped value, or to the reward alone. */
  readonly entropyIn?: "actor" | "actor-and-target" | "reward";
  /** The least standard deviation of each continuous dimension. Default 0.05·(high − low)/2. */
  readonly sigmaMin?: readonly number[];
  /** The greatest. Default 0.2·(high − low)/2. */
  readonly sigmaMax?: readonly number[];
}

export type DaAcSettings =
  & Settings
  & Required<Omit<DaAcOptions, keyof BatchAgentOptions | "sigmaMin" | "sigmaMax">>
  & { readonly critic: Method };

export const SUBJECT = "a DA-AC agent";

const DEFAULT = {
  gamma: 0.99,
  hidden: [256, 256],
  activation: "relu" as const,
  lr: 3e-4,
  critics: 2,
  batchSize: 256,
  bufferSize: 1e6,
  warmup: 25_000,
  updateEvery: 1,
  policyDelay: 2,
  tau: 0.005,
};

const PRESETS = {
  default: DEFAULT,
  hybrid: { ...DEFAULT, batchSize: 128, bufferSize: 1e5, warmup: 5000 },
  classic: {
    ...DEFAULT,
    hidden: [120, 84],
    critics: 1,
    batchSize: 128,
    bufferSize: 1e4,
    warmup: 12_500,
    updateEvery: 10,
    policyDelay: 1,
    tau: 0.01,
  },
  bandit: {
    ...DEFAULT,
    gamma: 0,
    hidden: [16, 16],
    lr: 0.01,
    batchSize: 8,
    bufferSize: 2000,
    warmup: 0,
    policyDelay: 1,
  },
};

export function resolveDaAc(device: Device, task: Spaces<unknown>, options: DaAcOptions): DaAcSettings {
  const rules = { preset: option.choice(["default", "hybrid", "classic", "bandit"], "default") };
  const preset = PRESETS[resolveOptions(SUBJECT, { preset: options?.preset }, rules).preset];
  const count = (fallback: number) => option.integer("[1, 4294967296)", fallback);
  const checkedByTheHead = (given: unknown) => given;
  const settings = resolveSettings(SUBJECT, { device, task, options }, preset, {
    ...rules,
    lr: option.hyper("[0, ∞)", preset.lr),
    criticLr: option.optional(option.hyper("[0, ∞)")),
    actor: methodRule<object>(),
    critic: methodRule<object>(),
    icl: option.boolean(true),
    critics: count(preset.critics),
    batchSize: count(preset.batchSize),
    bufferSize: count(preset.bufferSize),
    warmup: option.integer("[0, ∞)", preset.warmup),
    learningStarts: option.optional(option.integer("[0, ∞)")),
    updateEvery: count(preset.updateEvery),
    policyDelay: count(preset.policyDelay),
    tau: option.number("(0, 1]", preset.tau),
    targetActor: option.boolean(false),
    criticInput: option.choice(["concat", "outer"], "concat"),
    entropyCoef: option.number("[0, ∞)", 0),
    entropyIn: option.choice(["actor", "actor-and-target", "reward"], "actor"),
    sigmaMin: checkedByTheHead,
    sigmaMax: checkedByTheHead,
  });
  checkReplaced(SUBJECT, options, "actor", ["lr"]);
  checkReplaced(SUBJECT, options, "critic", ["criticLr"]);
  const { lr, criticLr = lr, actor = adam({ lr }), critic = adam({ lr: criticLr }) } = settings;
  const { warmup, batchSize, learningStarts = Math.max(warmup, batchSize) } = settings;
  return { ...settings, actor, critic, learningStarts };
}

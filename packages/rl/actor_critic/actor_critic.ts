import type { Hyper, Method } from "@gradus/core";
import { option } from "@gradus/core/authoring";
import { adam } from "@gradus/first-order/adam";
import type { Device } from "@gradus/kernels";
import { rank1Npg, type WithScore } from "@gradus/policy/rank1-npg";
import { show } from "../_checks.ts";
import { Box, Discrete } from "../environments/spaces.ts";
import { checkReplaced, methodRule } from "../_agents.ts";
import type { Spaces } from "../agent.ts";
import { assemble } from "./_acting.ts";
import { OnPolicyAgent } from "./_on_policy_agent.ts";
import { type BatchPolicy, gaussianBatchPolicy, softmaxBatchPolicy } from "./_policies.ts";
import { resolveSettings } from "./_settings.ts";
import type { BatchAgent, BatchAgentOptions } from "./agent.ts";

/** Options of {@linkcode actorCritic}. `hidden` defaults to `[64, 64]`, with tanh, and `criticLr` to 1e-3. */
export interface ActorCriticOptions extends BatchAgentOptions {
  /** η, the actor's rate. The paper takes 0.05 on Acrobot. Default 0.005, its rate on CartPole. */
  readonly lr?: Hyper;
  /** λ. The effective rate is η/λ. Default 0.1. */
  readonly damping?: Hyper;
  /** The actor's method, in place of `rank1Npg` at `lr` and `damping`, such as `sgd` for a control. */
  readonly actor?: Method<WithScore>;
  /**
   * The actor steps once for each rollout (`"batch"`, the default), or once for each of its transitions in turn.
   * `"per-sample"` needs a far lower rate.
   */
  readonly variant?: "batch" | "per-sample";
  /** T, the transitions between updates. They may span episodes. Default 1000. */
  readonly rolloutLength?: number;
  /** The λ of generalized advantage estimation. Default 0.9. */
  readonly gaeLambda?: number;
  /** Standardizes each rollout's advantages, for the actor alone. A rollout of one then teaches it nothing. Default `true`. */
  readonly normalizeAdvantages?: boolean;
}

/** `rolloutLength` consecutive transitions of the present policy, row-major. */
export interface ActorCriticBatch {
  /** The observations acted on. */
  readonly observations: ArrayLike<number>;
  /** The actions: continuous ones as they were drawn, before any clipping. */
  readonly actions: ArrayLike<number>;
  /** The rewards. */
  readonly rewards: ArrayLike<number>;
  /** The observations that followed: at a timeout the episode's last, not the next one's first. */
  readonly nextObservations: ArrayLike<number>;
  /** Whether the task ended. */
  readonly terminated: ArrayLike<boolean | number>;
  /** Whether the episode was cut short. */
  readonly truncated: ArrayLike<boolean | number>;
}

/** What one update of an {@linkcode ActorCritic} found. */
export interface ActorCriticUpdate {
  /** The advantages, before any normalization. */
  readonly advantages: Float64Array;
  /** The critic's mean squared error before its step. */
  readonly criticLoss: number;
}

/** An on-policy actor-critic. */
export interface ActorCritic<Action = number, Taken = Action> extends BatchAgent<Action, Taken> {
  /** Makes one update from a rollout of your own, on any device. */
  learn(batch: ActorCriticBatch): Promise<ActorCriticUpdate>;
}

const SUBJECT = "an actor-critic";

function policyFor(space: unknown): BatchPolicy<unknown> {
  if (space instanceof Discrete) return softmaxBatchPolicy(space);
  if (space instanceof Box) return gaussianBatchPolicy(space);
  throw new TypeError(
    `Cannot create ${SUBJECT}: "actionSpace" must be a Discrete or a Box, got ${show(space)}`,
  );
}

/**
 * The Sherman-Morrison actor-critic (SMAC): on-policy, with generalized advantage estimation and the rank-1 natural
 * gradient of `@gradus/policy`. After every T transitions, with ℓᵢ = ∇ ln π(aᵢ|sᵢ):
 *
 * ```text
 * ℓ = mean ℓᵢ     g = mean Aᵢℓᵢ     θ ← θ + η·(λI + ℓℓᵀ)⁻¹g
 * the critic takes one step on mean (Aᵢ + V_old(sᵢ) − V(sᵢ))²
 * ```
 *
 * Expect it to do as well as `actor: sgd({ lr: η / λ })`, and no better.
 *
 * Huo, Dash, Stoican, Kaski and Sun, "Rank-1 Approximation of Inverse Fisher for Natural Policy Gradients in Deep
 * Reinforcement Learning".
 *
 * @example Learn which of two arms pays.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { actorCritic } from "@gradus/rl/actor-critic";
 * import { Discrete } from "@gradus/rl/environments";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const task = { observationSpace: { size: 1 }, actionSpace: new Discrete(2) };
 * using agent = actorCritic(device, task, { hidden: [], rolloutLength: 20, lr: 0.05 });
 * for (let i = 0; i < 400; i++) agent.observe({ reward: agent.act([1]), observation: [1], terminated: true });
 * agent.frozen = true;
 * assertEquals(agent.act([1]), 1);
 * ```
 */
export function actorCritic(
  device: Device,
  task: Spaces<Discrete>,
  options?: ActorCriticOptions,
): ActorCritic;
/** For continuous actions the policy is Gaussian. It learns from each action as drawn, before clipping. */
export function actorCritic(
  device: Device,
  task: Spaces<Box>,
  options?: ActorCriticOptions,
): ActorCritic<Float64Array, ArrayLike<number>>;
export function actorCritic(
  device: Device,
  task: Spaces<Discrete | Box>,
  options: ActorCriticOptions = {},
): ActorCritic<unknown> {
  const defaults = { gamma: 0.99, hidden: [64, 64], activation: "tanh" } as const;
  const settings = resolveSettings(SUBJECT, { device, task, options }, defaults, {
    lr: option.hyper("[0, ∞)", 5e-3),
    damping: option.hyper("(0, ∞)", 0.1),
    criticLr: option.hyper("[0, ∞)", 1e-3),
    actor: methodRule<WithScore>(),
    critic: methodRule<object>(),
    variant: option.choice(["batch", "per-sample"], "batch"),
    rolloutLength: option.integer("[1, ∞)", 1000),
    gaeLambda: option.number("[0, 1]", 0.9),
    normalizeAdvantages: option.boolean(true),
  });
  checkReplaced(SUBJECT, options, "actor", ["lr", "damping"]);
  checkReplaced(SUBJECT, options, "critic", ["criticLr"]);
  const { lr, damping, variant, criticLr } = settings;
  const { actor = rank1Npg({ lr, damping, variant }), critic = adam({ lr: criticLr }) } = settings;
  const policy = policyFor(task.actionSpace);
  return assemble((owned) => new OnPolicyAgent({ ...settings, actor, critic }, policy, owned));
}

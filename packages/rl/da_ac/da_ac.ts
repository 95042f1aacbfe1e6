import type { Device, FloatArray } from "@gradus/kernels";
import { assemble } from "../actor_critic/_acting.ts";
import type { BatchAgent } from "../actor_critic/agent.ts";
import type { Box, Discrete } from "../environments/spaces.ts";
import type { Spaces } from "../agent.ts";
import { actionsOf } from "./_actions.ts";
import { ReplayAgent } from "./_replay_agent.ts";
import { type DaAcOptions, type HybridSpace, resolveDaAc } from "./options.ts";

/** `batchSize` transitions, row-major. */
export interface DaAcBatch {
  /** The observations acted on. */
  readonly observations: ArrayLike<number>;
  /** u, what each action was drawn from, as `actionHead` of `@gradus/policy` lays it out. */
  readonly distributions: ArrayLike<number>;
  /** The actions. */
  readonly actions: ArrayLike<number>;
  /** The rewards. */
  readonly rewards: ArrayLike<number>;
  /** The observations that followed: at a timeout the episode's last, not the next one's first. */
  readonly nextObservations: ArrayLike<number>;
  /** Whether the task ended. A timeout does not count. */
  readonly terminated: ArrayLike<boolean | number>;
  /** ω, the weight of u in each interpolation. By default it is drawn. */
  readonly omega?: ArrayLike<number>;
}

/** What one update of a {@linkcode DaAc} regressed its critics on. */
export interface DaAcUpdate {
  /** û, the points. */
  readonly interpolated: FloatArray;
  /** y, the targets. */
  readonly targets: FloatArray;
  /** The critics' mean squared errors before their step, summed. */
  readonly criticLoss: number;
}

/** A DA-AC agent. Its critics' tensors have names such as `q1.linear1.weight`. */
export interface DaAc<Action = number, Taken = Action> extends BatchAgent<Action, Taken> {
  /** Makes one update from a minibatch of your own, on any device. It is not stored. */
  learn(batch: DaAcBatch): Promise<DaAcUpdate>;
}

/**
 * The distributions-as-actions actor-critic: off-policy, with replay, at about the cost of TD3. Its critics read the
 * parameters u of the action distribution, so one rule serves discrete, continuous and hybrid actions. Each update,
 * on a uniform minibatch:
 *
 * ```text
 * y = r + γ·(1 − terminated)·min_j Q̄_j(s′, u_θ(s′))
 * the critics step on Σ_j mean (Q_j(s, ωu + (1 − ω)u_A) − y)²,  ω ~ U[0, 1]
 * every policyDelay updates: the actor steps on −mean Q₁(s, u_θ(s)), and Q̄ ← τQ + (1 − τ)Q̄
 * ```
 *
 * He, Mahmood and White, "Distributions as Actions: A Unified Framework for Diverse Action Spaces", 2026.
 *
 * @example Find the best of three arms.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { daAc } from "@gradus/rl/da-ac";
 * import { Discrete } from "@gradus/rl/environments";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const task = { observationSpace: { size: 1 }, actionSpace: new Discrete(3) };
 * using agent = daAc(device, task, { preset: "bandit", warmup: 50 });
 * for (let i = 0; i < 300; i++) agent.observe({ reward: agent.act([1]) / 2, observation: [1], terminated: true });
 * agent.frozen = true;
 * assertEquals(agent.act([1]), 2);
 * ```
 */
export function daAc(device: Device, task: Spaces<Discrete>, options?: DaAcOptions): DaAc;
/** For continuous and hybrid actions, which are vectors. A `Box` must be bounded. */
export function daAc(
  device: Device,
  task: Spaces<Box | HybridSpace>,
  options?: DaAcOptions,
): DaAc<Float64Array, ArrayLike<number>>;
export function daAc(device: Device, task: Spaces<unknown>, options: DaAcOptions = {}): DaAc<unknown> {
  const settings = resolveDaAc(device, task, options);
  const { head, format } = actionsOf(task.actionSpace, options);
  return assemble((owned) => new ReplayAgent(settings, head, format, owned));
}

import type { Checkpointable, Optimizer, WithDelta } from "@gradus/core";
import type { Model } from "@gradus/nn";

/** What an agent must know of its task. A built-in environment will do. */
export interface Spaces<ActionSpace> {
  /** The number of entries in an observation. */
  readonly observationSpace: { readonly size: number };
  /** The actions on offer. */
  readonly actionSpace: ActionSpace;
}

/** What followed an action. The result of an environment's `step` will do. */
export interface Outcome<Action = number> {
  /** The observation after the action, also at an episode's end. */
  readonly observation: ArrayLike<number>;
  /** The reward for the action, unscaled. */
  readonly reward: number;
  /** The task ended, so the value of `observation` is 0. Default `false`. */
  readonly terminated?: boolean;
  /** The episode is cut short. Set it whenever you abandon one, or its trace runs on into the next. Default `false`. */
  readonly truncated?: boolean;
  /** The action taken, if something overrode the agent's. The agent learns as if it had chosen it. */
  readonly action?: Action;
}

/** Options that every streaming agent takes. */
export interface AgentOptions {
  /** γ, the discount. **A method that you pass must be given the same.** Default 0.99. */
  readonly gamma?: number;
  /** The widths of the hidden layers, each followed by LayerNorm and a leaky ReLU. `[]` is linear. Default `[128, 128]`. */
  readonly hidden?: readonly number[];
  /** Makes each network, in place of `hidden`, from its numbers of inputs and outputs. */
  readonly network?: (inputs: number, outputs: number) => Model;
  /** The share of each unit's weights that start at 0, though one always stays. Default 0.9. */
  readonly sparsity?: number;
  /** Standardizes observations by their running mean and variance. Default `true`. */
  readonly normalizeObservations?: boolean;
  /** Divides rewards by the running deviation of their discounted sum. Default `true`. */
  readonly normalizeRewards?: boolean;
  /** Replaces each observation by the episode's moving average at this decay, as a memory for time series. Default 0: none. */
  readonly smoothing?: number;
  /** Makes this limit on an episode's steps part of the task: the network sees the share used, and a timeout ends the return. */
  readonly timeLimit?: number;
  /** Seeds the first weights and the choice of actions: an integer in [0, 2³²). Default 0. */
  readonly seed?: number;
}

/**
 * A learner that you drive: call `act`, carry the action out, and pass what followed to `observe`.
 *
 * Input that is malformed or not finite throws, and leaves weights, traces, normalizers and random numbers as they
 * were. You may then call `observe` again, or drop that transition and call `act`.
 *
 * `saveCheckpoint` of `@gradus/core` stores all of it, at any point of an episode. Load it into an agent that was
 * created with the same options.
 */
export interface Agent<Action = number> extends Checkpointable, Disposable {
  /** Trains the networks. It gives their `params`, and `metrics()` with `delta`, the latest TD error in scaled rewards. */
  readonly optimizer: Optimizer<WithDelta>;
  /**
   * While true the agent takes its best action and learns nothing, nor do its normalizers. Setting it starts an
   * episode of evaluation; clearing it returns to the episode of training where that was left. It is not saved.
   */
  frozen: boolean;
  /** Chooses an action. The observation that `observe` just got is recognised, and counts once in the statistics. */
  act(observation: ArrayLike<number>): Action;
  /** Learns from what followed the latest `act`. */
  observe(outcome: Outcome<Action>): void;
}

/** An agent whose action is a vector. */
export interface ContinuousAgent extends Agent<ArrayLike<number>> {
  /** Chooses an action, clipped to its bounds. Given `out`, it writes there and allocates nothing. */
  act(observation: ArrayLike<number>, out?: Float64Array): Float64Array;
}

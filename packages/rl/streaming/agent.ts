import type { Optimizer, WithDelta } from "@gradus/core";
import type { Agent, AgentOptions } from "../agent.ts";

/** Options that every streaming agent takes. */
export interface StreamingAgentOptions extends AgentOptions {
  /** γ, the discount. **A method that you pass must be given the same.** Default 0.99. */
  readonly gamma?: number;
  /** The widths of the hidden layers, each followed by LayerNorm and a leaky ReLU. `[]` is linear. Default `[128, 128]`. */
  readonly hidden?: readonly number[];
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
}

/**
 * An agent that learns from each transition once.
 *
 * Refused input leaves weights, traces, normalizers and random numbers as they were. You may then call `observe`
 * again, or drop that transition and call `act`.
 */
export interface StreamingAgent<Action = number> extends Agent<Action> {
  /** Trains the networks. It gives their `params`, and `metrics()` with `delta`, the latest TD error in scaled rewards. */
  readonly optimizer: Optimizer<WithDelta>;
  /**
   * While true the agent takes its best action and learns nothing, nor do its normalizers. Setting it starts an
   * episode of evaluation; clearing it returns to the episode of training where that was left. It is not saved.
   */
  frozen: boolean;
  /** Chooses an action. The observation that `observe` just got is recognised, and counts once in the statistics. */
  act(observation: ArrayLike<number>): Action;
}

/** A streaming agent whose action is a vector. */
export interface ContinuousStreamingAgent extends StreamingAgent<ArrayLike<number>> {
  /** Chooses an action, clipped to its bounds. Given `out`, it writes there and allocates nothing. */
  act(observation: ArrayLike<number>, out?: Float64Array): Float64Array;
}

import type { Checkpointable } from "@gradus/core";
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
  /** The episode is cut short. Set it whenever you abandon one, or it runs on into the next. Default `false`. */
  readonly truncated?: boolean;
  /** The action taken, if something overrode the agent's. The agent learns as if it had chosen it. */
  readonly action?: Action;
}

/** Options that every agent takes. */
export interface AgentOptions {
  /** γ, the discount. Default 0.99. */
  readonly gamma?: number;
  /** The widths of each network's hidden layers. `[]` is linear. */
  readonly hidden?: readonly number[];
  /** Makes each network, in place of `hidden`, from its numbers of inputs and outputs. */
  readonly network?: (inputs: number, outputs: number) => Model;
  /** Seeds the first weights and all random draws: an integer in [0, 2³²). Default 0. */
  readonly seed?: number;
}

/**
 * A learner that you drive: call `act`, carry the action out, and pass what followed to `observe`. Input that is
 * malformed or not finite throws, and changes nothing.
 *
 * `saveCheckpoint` of `@gradus/core` stores all of it, at any point of an episode. Load it into an agent that was
 * created with the same options.
 */
export interface Agent<Action = number, Taken = Action> extends Checkpointable, Disposable {
  /** While true the agent takes its best action, and learns nothing. It is not saved. */
  frozen: boolean;
  /** Chooses an action. */
  act(observation: ArrayLike<number>): Action;
  /** Learns from what followed the latest `act`. */
  observe(outcome: Outcome<Taken>): void;
}

import type { Checkpointable, Hyper, Method, Optimizer } from "@gradus/core";
import type { Model } from "@gradus/nn";
import type { Outcome } from "../streaming/agent.ts";

/** Options that every agent which learns from batches takes. */
export interface BatchAgentOptions {
  /** γ, the discount. Default 0.99. */
  readonly gamma?: number;
  /** The widths of each network's hidden layers. `[]` is linear. Weights and biases start within ±1/√inputs. */
  readonly hidden?: readonly number[];
  /** Makes each network, in place of `hidden`, from its numbers of inputs and outputs. */
  readonly network?: (inputs: number, outputs: number) => Model;
  /** The critic's learning rate, with Adam. */
  readonly criticLr?: Hyper;
  /** The critic's method, in place of Adam at `criticLr`. */
  readonly critic?: Method;
  /**
   * A step whose gradient is not finite is never applied. With `"throw"` (the default) `observe` then throws, having
   * stored its transition, and the agent can go on. With `"skip"` the optimizer's `metrics()` only count it.
   */
  readonly onNonFinite?: "throw" | "skip";
  /** Seeds the first weights and all random draws: an integer in [0, 2³²). Default 0. */
  readonly seed?: number;
}

/**
 * An actor and a critic that learn from batches of stored transitions. Call `act`, carry the action out, and pass
 * what followed to `observe`. Those two take the CPU device; on WebGPU an agent only learns from batches that you
 * bring. Input that is malformed or not finite throws, and changes nothing.
 *
 * `saveCheckpoint` of `@gradus/core` stores all of it, transitions included, at any point of an episode. Load it
 * into an agent that was created with the same options.
 */
export interface BatchAgent<Action, Taken = Action> extends Checkpointable, Disposable {
  /** Trains the actor, and gives its `params`. */
  readonly actor: Optimizer<never>;
  /** Trains the critic. It gives the `params`, and `metrics()` with the latest `loss`. */
  readonly critic: Optimizer<never>;
  /** While true the agent takes its best action, and neither stores nor learns anything. It is not saved. */
  frozen: boolean;
  /** Chooses an action. A vector is a new array, clipped to its bounds. */
  act(observation: ArrayLike<number>): Action;
  /** Stores what followed the latest `act`, and learns if an update is due. A timeout is never a terminal. */
  observe(outcome: Outcome<Taken>): void;
}

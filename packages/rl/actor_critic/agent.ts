import type { Hyper, Method, Optimizer } from "@gradus/core";
import type { Agent, AgentOptions, Outcome } from "../agent.ts";

/** Options that every agent which learns from batches takes. */
export interface BatchAgentOptions extends AgentOptions {
  /** The widths of each network's hidden layers. `[]` is linear. Weights and biases start within ±1/√inputs. */
  readonly hidden?: readonly number[];
  /** The critic's learning rate, with Adam. */
  readonly criticLr?: Hyper;
  /** The critic's method, in place of Adam at `criticLr`. */
  readonly critic?: Method;
  /**
   * A step whose gradient is not finite is never applied. With `"throw"` (the default) `observe` then throws, having
   * stored its transition, and the agent can go on. With `"skip"` the optimizer's `metrics()` only count it.
   */
  readonly onNonFinite?: "throw" | "skip";
}

/**
 * An actor and a critic that learn from batches of stored transitions, which a checkpoint holds too. `act` and
 * `observe` take the CPU device; on WebGPU an agent only learns from batches that you bring.
 */
export interface BatchAgent<Action = number, Taken = Action> extends Agent<Action, Taken> {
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

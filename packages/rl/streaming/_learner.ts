// What differs between agents: the mathematics of an update, and the choice of an action.

import type { Method, Params, WithDelta } from "@gradus/core";
import type { FloatArray, Rng, Tensor } from "@gradus/kernels";

/** A transition in the traced language. */
export interface Transition {
  readonly input: Tensor;
  readonly action: Tensor;
  readonly nextInput: Tensor;
  /** Only for a learner that `choosesAhead`. */
  readonly nextAction: Tensor;
  /** The scaled reward plus γ·`nextValue`, or the reward alone at a terminal. */
  target(nextValue: Tensor): Tensor;
}

/** What a method is given for a transition. */
export interface Update {
  /** The gradient of each network's output, by tensor. */
  readonly grads: Record<string, Tensor>;
  readonly delta: Tensor;
  /** 1 to clear the trace even though the episode goes on. */
  readonly cut?: Tensor;
}

/** How a kind of action is kept, as numbers, and handed to and from the caller. */
export interface ActionFormat<Action> {
  readonly size: number;
  /** The caller's form of a kept action. */
  give(kept: Float64Array, out?: Float64Array): Action;
  /** Checks the action that the caller says was taken, and keeps it in place of the agent's. */
  take(given: Action, kept: Float64Array): void;
  /** Throws unless an agent could have kept this. */
  check(kept: Float64Array): void;
}

export interface Learner<Action> {
  /** Names its checkpoints. */
  readonly kind: string;
  readonly params: Params;
  readonly method: Method<WithDelta>;
  readonly actions: ActionFormat<Action>;
  /** The next action is chosen before the update, which needs it. */
  readonly choosesAhead?: boolean;
  /** The numbers from which an action is chosen. */
  evaluate(input: Tensor): Tensor;
  /** Writes the best action by those numbers. */
  exploit(outputs: FloatArray, action: Float64Array): void;
  /** Writes an action to learn from, after so many `updates`. */
  explore(outputs: FloatArray, action: Float64Array, rng: Rng, updates: number): void;
  update(transition: Transition): Update;
}

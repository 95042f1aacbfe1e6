import type { Box, Discrete, Space } from "./spaces.ts";

/** What an agent sees: float32 in classic control and float64 in MuJoCo, as in Gymnasium. */
export type Observation = Float32Array | Float64Array;

/** The result of one action. Both flags are set when the task ends on the last allowed step. */
export interface StepOutcome {
  /** The observation after the action, also at an episode's end. It is a new array, yours to keep. */
  readonly observation: Observation;
  /** The reward for the action. */
  readonly reward: number;
  /** The task ended, so the value of `observation` is 0. */
  readonly terminated: boolean;
  /** The time limit was reached. Unless `terminated` is set too, bootstrap from `observation`. */
  readonly truncated: boolean;
}

/** Options that every built-in environment takes. */
export interface EnvironmentOptions {
  /** Seeds the start states: an integer in [0, 2³²). Default 0. */
  seed?: number;
  /** The step at which an episode is truncated, or `Infinity` for none. Defaults to Gymnasium's limit. */
  maxEpisodeSteps?: number;
}

/** Options of {@linkcode Environment.reset}. */
export interface ResetOptions {
  /** Restarts the random stream from this seed. Without it the stream runs on, so episodes differ. */
  seed?: number;
}

/** A task with Gymnasium's shape. Implement it to give an agent a task of your own. */
export interface Environment<Action = number | ArrayLike<number>> {
  /** The observations that can occur. */
  readonly observationSpace: Box;
  /** The actions on offer. */
  readonly actionSpace: Space<Action>;
  /** Starts an episode and returns its first observation. */
  reset(options?: ResetOptions): Observation;
  /** Takes one action. Once a step is `terminated` or `truncated`, call `reset`. */
  step(action: Action): StepOutcome;
}

/** Options of {@linkcode Simulation.reset}. */
export interface SimulationResetOptions extends ResetOptions {
  /** Starts from this physical state instead of a random one. */
  state?: ArrayLike<number>;
}

/**
 * A built-in environment, whose physical state can be read and set. A step before the first `reset`, after
 * an episode's end or with a malformed action throws and changes nothing.
 */
export interface Simulation<Action = number | ArrayLike<number>> extends Environment<Action>, Disposable {
  /** The task's Gymnasium id, such as `"CartPole-v1"`. */
  readonly name: string;
  /** The step at which an episode is truncated. */
  readonly maxEpisodeSteps: number;
  /** The steps taken since `reset`. */
  readonly elapsedSteps: number;
  /** A copy of the physical state, in the layout that `reset({ state })` takes. */
  readonly state: Float64Array;
  /** Starts an episode and returns its first observation. */
  reset(options?: SimulationResetOptions): Observation;
}

/** A built-in environment whose action is one of several choices. */
export interface DiscreteSimulation extends Simulation<number> {
  /** The choices. */
  readonly actionSpace: Discrete;
}

/** A built-in environment whose action is a vector. */
export interface ContinuousSimulation extends Simulation<ArrayLike<number>> {
  /** The range of the controls. A finite action outside it is accepted, and the force is clipped. */
  readonly actionSpace: Box;
}

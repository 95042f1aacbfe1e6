import { Rng } from "@gradus/kernels/rng";
import { checkNumber, checkOptions, checkVector, COUNT, numberError, type Rule } from "../_checks.ts";
import type {
  EnvironmentOptions,
  Observation,
  Simulation,
  SimulationResetOptions,
  StepOutcome,
} from "./environment.ts";
import type { Box, Discrete, Space } from "./spaces.ts";

/** The rules of a task, as functions of its state. Seeding, time limits and checks are left to `Episodes`. */
export interface Task<Action, Actions> {
  readonly name: string;
  readonly maxEpisodeSteps: number;
  readonly stateSize: number;
  readonly observationSpace: Box;
  readonly actionSpace: Actions;
  /** Draws a start state. */
  start(rng: Rng): ArrayLike<number>;
  /** Moves `state` on by one step, in place, and returns the reward. */
  advance(state: Float64Array, action: Action): number;
  isTerminal(state: Float64Array): boolean;
  observe(state: Float64Array): Observation;
  /** Hands a start state to an engine that keeps its own. */
  load?(state: Float64Array): void;
  dispose?(): void;
}

const SEED: Rule = { text: "an integer in [0, 2^32)", holds: (x) => x === x >>> 0 };
const LIMIT: Rule = {
  text: "a positive integer or Infinity",
  holds: (x) => x === Infinity || COUNT.holds(x),
};

export function checkEnvironmentOptions(
  name: string,
  options: EnvironmentOptions,
  extra: string[] = [],
): void {
  const action = `create ${name}`;
  checkOptions(action, options, ["seed", "maxEpisodeSteps", ...extra]);
  const { seed = 0, maxEpisodeSteps = Infinity } = options;
  checkNumber(action, "seed", seed, SEED);
  checkNumber(action, "maxEpisodeSteps", maxEpisodeSteps, LIMIT);
}

const REFUSALS = {
  new: "no episode has started, call reset() first",
  ended: "the episode has ended, call reset() first",
  disposed: "it has been disposed",
};

/** Runs a task episode by episode. */
export class Episodes<Action, Actions extends Space<Action> & (Discrete | Box)>
  implements Simulation<Action> {
  readonly name: string;
  readonly observationSpace: Box;
  readonly actionSpace: Actions;
  readonly maxEpisodeSteps: number;
  readonly #task: Task<Action, Actions>;
  readonly #state: Float64Array;
  readonly #stepping: string;
  #rng: Rng;
  #elapsedSteps = 0;
  #phase: "running" | keyof typeof REFUSALS = "new";

  constructor(task: Task<Action, Actions>, options: EnvironmentOptions) {
    checkEnvironmentOptions(task.name, options);
    this.name = task.name;
    this.observationSpace = task.observationSpace;
    this.actionSpace = task.actionSpace;
    this.maxEpisodeSteps = options.maxEpisodeSteps ?? task.maxEpisodeSteps;
    this.#task = task;
    this.#state = new Float64Array(task.stateSize);
    this.#stepping = `step ${task.name}`;
    this.#rng = new Rng(options.seed);
  }

  get elapsedSteps(): number {
    return this.#elapsedSteps;
  }

  get state(): Float64Array {
    if (this.#phase === "new") throw new Error(`Cannot read the state of ${this.name}: ${REFUSALS.new}`);
    return this.#state.slice();
  }

  reset(options: SimulationResetOptions = {}): Observation {
    const action = `reset ${this.name}`;
    if (this.#phase === "disposed") throw new Error(`Cannot ${action}: ${REFUSALS.disposed}`);
    checkOptions(action, options, ["seed", "state"]);
    const { seed, state } = options;
    if (state !== undefined) checkVector(action, "state", state, this.#state.length);
    if (seed !== undefined) {
      checkNumber(action, "seed", seed, SEED);
      this.#rng = new Rng(seed);
    }
    this.#state.set(state ?? this.#task.start(this.#rng));
    this.#task.load?.(this.#state);
    this.#elapsedSteps = 0;
    this.#phase = "running";
    return this.#task.observe(this.#state);
  }

  step(action: Action): StepOutcome {
    if (this.#phase !== "running") throw new Error(`Cannot ${this.#stepping}: ${REFUSALS[this.#phase]}`);
    this.#checkAction(action);
    this.#phase = "ended"; // An episode cannot go on if its engine throws.
    const reward = this.#task.advance(this.#state, action);
    const terminated = this.#task.isTerminal(this.#state);
    const truncated = ++this.#elapsedSteps >= this.maxEpisodeSteps;
    if (!terminated && !truncated) this.#phase = "running";
    return { observation: this.#task.observe(this.#state), reward, terminated, truncated };
  }

  [Symbol.dispose](): void {
    if (this.#phase === "disposed") return;
    this.#phase = "disposed";
    this.#task.dispose?.();
  }

  #checkAction(action: Action): void {
    const space: Discrete | Box = this.actionSpace;
    if (space.kind === "box") checkVector(this.#stepping, "action", action as ArrayLike<number>, space.size);
    else if (!space.contains(action)) {
      throw numberError(this.#stepping, "action", action, { text: `an integer in [0, ${space.n})` });
    }
  }
}

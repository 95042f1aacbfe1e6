import type { HostEntry } from "@gradus/core/authoring";
import { checkNumber, checkVector, type Rule } from "../_checks.ts";
import type { Settings } from "./_options.ts";

/** What the agent did last. */
export const PHASE = { betweenEpisodes: 0, acted: 1, observed: 2 } as const;

const [PHASE_AT, STEPS_AT, WEIGHT_AT, SCALARS] = [0, 1, 2, 3];
const A_PHASE: Rule = { text: "0, 1 or 2", holds: (x) => x === 0 || x === 1 || x === 2 };
const STEPS: Rule = { text: "a count of steps", holds: (x) => Number.isSafeInteger(x) && x >= 0 };
const WEIGHT: Rule = { text: "at least 0", holds: (x) => x >= 0 };

/** All that an agent remembers of the episode under way. It lies in one array, so one copy saves or undoes it. */
export class Episode {
  readonly state: Float64Array;
  /** The latest observation, as it was given. */
  readonly observation: Float64Array;
  /** The same as the networks see it. */
  readonly input: Float64Array;
  /** The latest action, before any clipping. */
  readonly action: Float64Array;
  readonly #average: Float64Array;

  constructor({ observationSize, inputSize }: Settings, actionSize: number) {
    this.state = new Float64Array(SCALARS + 2 * observationSize + inputSize + actionSize);
    let end = SCALARS;
    [this.observation, this.#average, this.input, this.action] = [
      observationSize,
      observationSize,
      inputSize,
      actionSize,
    ]
      .map((size) => this.state.subarray(end, end += size));
  }

  get phase(): number {
    return this.state[PHASE_AT];
  }

  set phase(phase: number) {
    this.state[PHASE_AT] = phase;
  }

  get steps(): number {
    return this.state[STEPS_AT];
  }

  set steps(steps: number) {
    this.state[STEPS_AT] = steps;
  }

  isLatest(observation: ArrayLike<number>): boolean {
    for (let i = 0; i < observation.length; i++) if (observation[i] !== this.observation[i]) return false;
    return this.phase !== PHASE.betweenEpisodes;
  }

  /** Records an observation, and returns the bias-corrected moving average of those so far. */
  record(observation: ArrayLike<number>, decay: number): Float64Array {
    this.observation.set(observation);
    if (decay === 0) return this.observation;
    const weight = this.state[WEIGHT_AT] = decay * this.state[WEIGHT_AT] + 1, average = this.#average;
    for (let i = 0; i < average.length; i++) average[i] += (observation[i] - average[i]) / weight;
    return average;
  }

  end(): void {
    this.state.fill(0);
  }

  /** `checkAction` throws for an action that the agent cannot have chosen. */
  checkpointEntry(checkAction: (action: Float64Array) => void): HostEntry {
    const { state, action } = this;
    return {
      shape: [state.length],
      read: () => state,
      check(values): void {
        checkVector("resume an episode", "state", values, state.length);
        checkNumber("resume an episode", "phase", values[PHASE_AT], A_PHASE);
        checkNumber("resume an episode", "steps", values[STEPS_AT], STEPS);
        checkNumber("resume an episode", "weight", values[WEIGHT_AT], WEIGHT);
        checkAction(values.subarray(state.length - action.length));
      },
      write: (values) => state.set(values),
    };
  }
}

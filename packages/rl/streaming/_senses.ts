import type { Checkpointable } from "@gradus/core";
import { ObservationNormalizer, RewardNormalizer } from "../normalizers.ts";
import type { Episode } from "./_episode.ts";
import type { Settings } from "./_options.ts";

/** Turns a task's observations and rewards into the networks' inputs and targets. */
export class Senses {
  readonly #settings: Settings;
  readonly #observations: ObservationNormalizer;
  readonly #rewards: RewardNormalizer;
  readonly #normalized: Float64Array;
  readonly #markedObservations: Float64Array;
  readonly #markedRewards: Float64Array;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#observations = new ObservationNormalizer(settings.observationSize);
    this.#rewards = new RewardNormalizer({ gamma: settings.gamma });
    this.#normalized = new Float64Array(settings.observationSize);
    this.#markedObservations = this.#observations.save();
    this.#markedRewards = this.#rewards.save();
  }

  /** What brings a learned value back to the task's units. */
  get rewardScale(): number {
    return this.#settings.normalizeRewards ? this.#rewards.scale : 1;
  }

  /** The normalizers in use, for a checkpoint. */
  get normalizers(): Record<string, Checkpointable> {
    return {
      ...(this.#settings.normalizeObservations && { observations: this.#observations }),
      ...(this.#settings.normalizeRewards && { rewards: this.#rewards }),
    };
  }

  freeze(frozen: boolean): void {
    this.#observations.frozen = this.#rewards.frozen = frozen;
  }

  /** Takes in a new observation, as the episode's `input`. */
  see(observation: ArrayLike<number>, episode: Episode): void {
    const { smoothing, normalizeObservations, timeLimit, observationSize } = this.#settings;
    const smoothed = episode.record(observation, smoothing);
    episode.input.set(
      normalizeObservations ? this.#observations.normalize(smoothed, this.#normalized) : smoothed,
    );
    if (timeLimit !== undefined) episode.input[observationSize] = episode.steps / timeLimit - 0.5;
  }

  scaled(reward: number, isTerminal: boolean): number {
    return this.#settings.normalizeRewards ? this.#rewards.normalize(reward, isTerminal) : reward;
  }

  /** Notes the statistics, for `undo` to return to. */
  mark(): void {
    this.#observations.save(this.#markedObservations);
    this.#rewards.save(this.#markedRewards);
  }

  undo(): void {
    this.#observations.restore(this.#markedObservations);
    this.#rewards.restore(this.#markedRewards);
  }
}

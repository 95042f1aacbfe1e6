import type { Checkpointable } from "@gradus/core";
import type { HostEntry } from "@gradus/core/authoring";
import { ObservationNormalizer, RewardNormalizer } from "../normalizers.ts";
import type { Episode } from "./_episode.ts";
import type { Settings } from "./_options.ts";

/** Turns a task's observations and rewards into the networks' inputs and targets. */
export class Senses {
  readonly #settings: Settings;
  readonly #observations: ObservationNormalizer;
  readonly #rewards: RewardNormalizer;
  readonly #normalized: Float64Array;
  /** Each normalizer's statistics, and their copy from the latest `mark`. */
  readonly #marks: readonly { moments: HostEntry; marked: Float64Array }[];

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#observations = new ObservationNormalizer(settings.observationSize);
    this.#rewards = new RewardNormalizer({ gamma: settings.gamma });
    this.#normalized = new Float64Array(settings.observationSize);
    this.#marks = [this.#observations, this.#rewards].map((normalizer) => {
      const moments = normalizer.checkpointPart().entries.moments as HostEntry;
      return { moments, marked: Float64Array.from(moments.read()) };
    });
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
    for (const { moments, marked } of this.#marks) marked.set(moments.read());
  }

  undo(): void {
    for (const { moments, marked } of this.#marks) moments.write(marked);
  }
}

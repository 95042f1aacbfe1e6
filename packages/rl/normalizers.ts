/**
 * The online observation and reward normalizers of streaming reinforcement learning (Elsayed, Vasan and
 * Mahmood, 2024). Their statistics are float64 and are part of what an agent has learned: save them with its
 * weights, and freeze them to evaluate it.
 *
 * @module
 */
import type { Checkpointable } from "@gradus/core";
import { type CheckpointPart, option, resolveOptions } from "@gradus/core/authoring";
import { checkFlag, checkList, checkNumber, COUNT, FINITE, numberError, show } from "./_checks.ts";
import { RunningMoments } from "./_running_moments.ts";

/** Below this no sum of squares can overflow, however long the stream. */
const MAX_SAMPLE = 1e100;

function isSample(value: number): boolean {
  return typeof value === "number" && Math.abs(value) <= MAX_SAMPLE;
}

function sampleError(action: string, name: string, value: number): Error {
  return numberError(
    action,
    name,
    value,
    Number.isFinite(value) ? { text: `within ±${MAX_SAMPLE}` } : FINITE,
  );
}

/** Options of {@linkcode ObservationNormalizer}. */
export interface ObservationNormalizerOptions {
  /** Added to the variance under the root. Default 1e-8. */
  eps?: number;
}

/**
 * Standardizes each entry of a stream of observations: it updates the running mean and sample variance, then
 * returns (x − mean) / √(variance + eps), without clipping.
 *
 * Pass every observation once, each episode's first included, and reuse the result as the next step's input.
 * The very first result is all zeros, and an entry stays 0 for as long as it is constant.
 *
 * @example
 * ```ts
 * import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
 * import { ObservationNormalizer } from "@gradus/rl/normalizers";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const normalizer = new ObservationNormalizer(1);
 * const input = new Float32Array(1);
 * for (const x of [10, 20, 30]) normalizer.normalize([x], input);
 * assertAlmostEquals(input[0], 1);
 *
 * const evaluation = new ObservationNormalizer(1);
 * loadCheckpoint(await saveCheckpoint(normalizer), evaluation);
 * evaluation.frozen = true;
 * assertAlmostEquals(evaluation.normalize([0])[0], -2);
 * ```
 */
export class ObservationNormalizer implements Checkpointable {
  /** The number of entries in an observation. */
  readonly size: number;
  /** While true, `normalize` uses the statistics without changing them. It is not saved. */
  frozen = false;
  readonly #eps: number;
  readonly #moments: RunningMoments;

  /** Creates a normalizer for observations of `size` entries. */
  constructor(size: number, options: ObservationNormalizerOptions = {}) {
    checkNumber("create ObservationNormalizer", "size", size, COUNT);
    const { eps } = resolveOptions("ObservationNormalizer", options, { eps: option.number("(0, ∞)", 1e-8) });
    this.size = size;
    this.#eps = eps;
    this.#moments = new RunningMoments("ObservationNormalizer", size);
  }

  /** The number of observations in the statistics. */
  get count(): number {
    return this.#moments.state[0];
  }

  /** A copy of each entry's running mean. */
  get mean(): Float64Array {
    return Float64Array.from({ length: this.size }, (_, i) => this.#moments.mean(i));
  }

  /** A copy of each entry's sample variance, which is 1 until there are two observations. */
  get variance(): Float64Array {
    return Float64Array.from({ length: this.size }, (_, i) => this.#moments.variance(i));
  }

  #check(observation: ArrayLike<number>): void {
    const action = "normalize observation";
    checkList(action, "observation", observation, this.size);
    for (let i = 0; i < this.size; i++) {
      if (!isSample(observation[i])) throw sampleError(action, `observation[${i}]`, observation[i]);
    }
  }

  /** Learns from `observation` and returns it normalized. One that is not finite throws and changes nothing. */
  normalize(observation: ArrayLike<number>): Float64Array;
  /** The same with no allocation: writes to `out`, which may be `observation` itself, and returns it. */
  normalize<Out extends Float32Array | Float64Array>(observation: ArrayLike<number>, out: Out): Out;
  normalize(
    observation: ArrayLike<number>,
    out: Float32Array | Float64Array = new Float64Array(this.size),
  ): Float32Array | Float64Array {
    this.#check(observation);
    if (!(out instanceof Float32Array || out instanceof Float64Array) || out.length !== this.size) {
      throw new TypeError(
        `Cannot normalize observation: "out" must be a Float32Array or Float64Array of length ${this.size}, ` +
          `got ${show(out)}`,
      );
    }
    const moments = this.#moments;
    if (!this.frozen) moments.add(observation);
    for (let i = 0; i < this.size; i++) {
      out[i] = (observation[i] - moments.mean(i)) / Math.sqrt(moments.variance(i) + this.#eps);
    }
    return out;
  }

  /** What a checkpoint holds of it. */
  checkpointPart(): CheckpointPart {
    return this.#moments.checkpointPart();
  }
}

/** Options of {@linkcode RewardNormalizer}. */
export interface RewardNormalizerOptions {
  /** The discount, in [0, 1]. Use the agent's. Default 0.99. */
  gamma?: number;
  /** Added to the variance under the root. Default 1e-8. */
  eps?: number;
}

/**
 * Scales rewards by the running deviation of their discounted sum u. No mean is removed, so a reward keeps its
 * sign:
 *
 * ```text
 * u ← γ u (1 − episodeEnd) + r
 * result = r / √(variance of u + eps)
 * ```
 *
 * As in the authors' code, `episodeEnd` acts before its own step's reward is added, so an episode's last
 * reward carries into the next one's u. If u never varies, rewards are multiplied by 1/√eps.
 *
 * @example
 * ```ts
 * import { RewardNormalizer } from "@gradus/rl/normalizers";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const normalizer = new RewardNormalizer({ gamma: 0 });
 * normalizer.normalize(100, false);
 * normalizer.normalize(200, false);
 * assertAlmostEquals(normalizer.normalize(300, true), 3);
 * assertAlmostEquals(normalizer.scale, 100);
 * ```
 */
export class RewardNormalizer implements Checkpointable {
  /** While true, `normalize` changes nothing, not even the discounted sum. It is not saved. */
  frozen = false;
  readonly #gamma: number;
  readonly #eps: number;
  readonly #moments: RunningMoments;
  readonly #discountedSum: Float64Array;

  /** Creates a normalizer that has seen no reward. */
  constructor(options: RewardNormalizerOptions = {}) {
    const { gamma, eps } = resolveOptions("RewardNormalizer", options, {
      gamma: option.number("[0, 1]", 0.99),
      eps: option.number("(0, ∞)", 1e-8),
    });
    this.#gamma = gamma;
    this.#eps = eps;
    this.#moments = new RunningMoments("RewardNormalizer", 1, 1);
    this.#discountedSum = this.#moments.state.subarray(-1);
  }

  /** The number of rewards in the statistics. */
  get count(): number {
    return this.#moments.state[0];
  }

  /** What rewards are divided by now. Multiply a learned value by it to get back to the task's units. */
  get scale(): number {
    return Math.sqrt(this.#moments.variance(0) + this.#eps);
  }

  /** Learns from `reward` and returns it scaled. One that is not finite throws and changes nothing. */
  normalize(reward: number, episodeEnd = false): number {
    if (!isSample(reward)) throw sampleError("normalize reward", "reward", reward);
    checkFlag("normalize reward", "episodeEnd", episodeEnd);
    if (!this.frozen) {
      const sum = this.#discountedSum;
      sum[0] = (episodeEnd ? 0 : this.#gamma * sum[0]) + reward;
      this.#moments.add(sum);
    }
    return reward / this.scale;
  }

  /** What a checkpoint holds of it. */
  checkpointPart(): CheckpointPart {
    return this.#moments.checkpointPart();
  }
}

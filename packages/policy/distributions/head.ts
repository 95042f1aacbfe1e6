import { option, resolveOptions, show } from "@gradus/core/authoring";
import { concat, constant, full, oneHot, softmax, type Tensor } from "@gradus/kernels";
import { checkRows } from "../_shapes.ts";

/** Options of {@linkcode actionHead}. Give `categories`, or `low` and `high`, or all three for a hybrid head. */
export interface ActionHeadOptions {
  /** The number of choices in each discrete dimension. */
  readonly categories?: readonly number[];
  /** The least value of each continuous dimension. */
  readonly low?: readonly number[];
  /** The greatest value of each continuous dimension. */
  readonly high?: readonly number[];
  /** The least standard deviation of each, in the action's units. Default 0.05·(high − low)/2. */
  readonly sigmaMin?: readonly number[];
  /** The greatest. Default 0.2·(high − low)/2. */
  readonly sigmaMax?: readonly number[];
}

/** Where a head gets its random numbers, such as an `Rng`. */
export interface RandomSource {
  /** A number between 0 and 1. */
  uniform(): number;
  /** A draw from the standard normal distribution. */
  normal(): number;
}

/**
 * Ties together three vectors. The actor's raw output z and the distribution u both hold a block for each discrete
 * dimension, then all means, then all log standard deviations. An action holds the index of each choice, then the
 * continuous values. Methods on tensors work along the last axis, and can be differentiated.
 */
export interface ActionHead {
  /** The length of z and of u. */
  readonly size: number;
  /** The length of an action. */
  readonly actionSize: number;
  /** The number of choices in each discrete dimension. */
  readonly categories: readonly number[];
  /** u: the softmax of each block of z, and tanh of the rest, which maps linearly to the ranges of μ and ln σ. */
  distribution(z: Tensor): Tensor;
  /** u_A, the distribution that comes closest to always giving `action`. */
  vertex(action: Tensor): Tensor;
  /** The entropy of each u, in nats. The Gaussians count as unclipped. */
  entropy(u: Tensor): Tensor;
  /** The gradient of that entropy in u, up to a constant in each softmax block. */
  entropyGradient(u: Tensor): Tensor;
  /** Draws an action from one u. Continuous values are clipped to their bounds. */
  sample(u: ArrayLike<number>, random: RandomSource): Float64Array;
  /** The likeliest choices and the means of one u. */
  greedy(u: ArrayLike<number>): Float64Array;
  /** Draws u itself, for warm-up: softmaxes of normal logits, and the rest uniform in [−1, 1]. */
  explore(random: RandomSource): Float64Array;
}

/** Holds ln p finite where a softmax has underflowed; p·ln p is far below rounding there. */
const LEAST_PROBABILITY = 1e-30;
const UNIT_GAUSSIAN_ENTROPY = 0.5 * Math.log(2 * Math.PI * Math.E);

function listOf(rule: string, test: (x: number) => boolean) {
  return option.optional(
    option.custom<readonly number[]>(`a list of ${rule}`, (x) => Array.isArray(x) && x.every(test)),
  );
}

function resolve(options: ActionHeadOptions): Required<ActionHeadOptions> {
  const bounds = listOf("finite numbers", Number.isFinite);
  const deviations = listOf("positive numbers", (x) => Number.isFinite(x) && x > 0);
  const { categories = [], low = [], high = [], ...given } = resolveOptions("an action head", options, {
    categories: listOf("positive integers", (x) => Number.isInteger(x) && x > 0),
    low: bounds,
    high: bounds,
    sigmaMin: deviations,
    sigmaMax: deviations,
  });
  const ofRange = (share: number) => low.map((_, i) => share * (high[i] - low[i]) / 2);
  const { sigmaMin = ofRange(0.05), sigmaMax = ofRange(0.2) } = given;
  const refusal = "Cannot create an action head:";
  if (categories.length + low.length === 0) {
    throw new TypeError(`${refusal} it needs "categories", or "low" and "high"`);
  }
  for (const [name, { length }] of Object.entries({ high, sigmaMin, sigmaMax })) {
    if (length === low.length) continue;
    throw new TypeError(`${refusal} "${name}" must have ${low.length} entries as "low" has, got ${length}`);
  }
  for (let i = 0; i < low.length; i++) {
    if (high[i] <= low[i]) {
      throw new RangeError(`${refusal} "high[${i}]" must be above ${low[i]}, got ${high[i]}`);
    }
    if (sigmaMax[i] < sigmaMin[i]) {
      throw new RangeError(`${refusal} "sigmaMax[${i}]" must be at least ${sigmaMin[i]}, got ${sigmaMax[i]}`);
    }
  }
  return structuredClone({ categories, low, high, sigmaMin, sigmaMax });
}

/** The first choice whose cumulative probability exceeds `draw`. If rounding leaves none, the last possible one. */
function choose(u: ArrayLike<number>, start: number, end: number, draw: number): number {
  let choice = start;
  for (let j = start, total = 0; j < end && total <= draw; total += u[j++]) if (u[j] > 0) choice = j;
  return choice - start;
}

function likeliest(u: ArrayLike<number>, start: number, end: number): number {
  let choice = start;
  for (let j = start; j < end; j++) if (u[j] > u[choice]) choice = j;
  return choice - start;
}

/**
 * A categorical, Gaussian or hybrid head.
 *
 * @example One of three gears, and a throttle in [0, 1].
 * ```ts
 * import { Rng } from "@gradus/kernels";
 * import { actionHead } from "@gradus/policy/distributions-as-actions";
 * import { assertEquals } from "@std/assert";
 *
 * const head = actionHead({ categories: [3], low: [0], high: [1] });
 * const u = [0, 1, 0, 0.5, -1];
 * assertEquals([...head.greedy(u)], [1, 0.75]);
 * assertEquals(head.sample(u, new Rng(1))[0], 1);
 * ```
 */
export function actionHead(options: ActionHeadOptions): ActionHead {
  const { categories, low, high, sigmaMin, sigmaMax } = resolve(options);
  let means = 0;
  const blocks = categories.map((count) => [means, means += count] as const);
  const sigmas = means + low.length;
  const size = sigmas + low.length;
  const actionSize = categories.length + low.length;
  const halfRange = low.map((_, i) => (high[i] - low[i]) / 2);
  const halfLogRange = low.map((_, i) => Math.log(sigmaMax[i] / sigmaMin[i]) / 2);
  const surprise = (u: Tensor) => u.slice(-1, 0, means).maximum(LEAST_PROBABILITY).log().neg();

  function actionOf(u: ArrayLike<number>, random?: RandomSource): Float64Array {
    if (u?.length !== size) {
      throw new TypeError(
        `Cannot pick an action: "u" must hold ${size} numbers, got ${u?.length ?? show(u)}`,
      );
    }
    for (let j = 0; j < size; j++) {
      if (Number.isFinite(u[j])) continue;
      throw new RangeError(`Cannot pick an action: "u[${j}]" must be a finite number, got ${show(u[j])}`);
    }
    const action = new Float64Array(actionSize);
    blocks.forEach(([start, end], i) => {
      action[i] = random ? choose(u, start, end, random.uniform()) : likeliest(u, start, end);
    });
    for (let i = 0; i < low.length; i++) {
      const mean = low[i] + (u[means + i] + 1) * halfRange[i];
      const sigma = sigmaMin[i] * Math.exp((u[sigmas + i] + 1) * halfLogRange[i]);
      const value = random ? mean + sigma * random.normal() : mean;
      action[blocks.length + i] = Math.min(Math.max(value, low[i]), high[i]);
    }
    return action;
  }

  return Object.freeze({
    size,
    actionSize,
    categories: Object.freeze(categories),

    distribution(z: Tensor): Tensor {
      checkRows("make a distribution", "z", z, size);
      const probabilities = blocks.map(([start, end]) => softmax(z.slice(-1, start, end)));
      return concat([...probabilities, z.slice(-1, means).tanh()], -1);
    },

    vertex(action: Tensor): Tensor {
      checkRows("find an action's distribution", "action", action, actionSize);
      const rows = action.shape.slice(0, -1);
      const choices = categories.map((count, i) => oneHot(action.slice(-1, i, i + 1).reshape(rows), count));
      const mean = action.slice(-1, blocks.length).sub(constant(low)).div(constant(halfRange)).sub(1);
      return concat([...choices, mean.clamp(-1, 1), full(mean.shape, -1)], -1);
    },

    entropy(u: Tensor): Tensor {
      checkRows("take the entropy", "u", u, size);
      const least = constant(sigmaMin.map((sigma) => Math.log(sigma) + UNIT_GAUSSIAN_ENTROPY));
      const continuous = u.slice(-1, sigmas).add(1).mul(constant(halfLogRange)).add(least);
      return u.slice(-1, 0, means).mul(surprise(u)).sum(-1).add(continuous.sum(-1));
    },

    entropyGradient(u: Tensor): Tensor {
      checkRows("take the entropy", "u", u, size);
      const continuous = constant([...low.map(() => 0), ...halfLogRange]);
      return concat([surprise(u), continuous.broadcastTo(u.shape.with(-1, size - means))], -1);
    },

    sample(u: ArrayLike<number>, random: RandomSource): Float64Array {
      if (typeof random?.uniform !== "function") {
        throw new TypeError(`Cannot sample an action: "random" must be an Rng, got ${show(random)}`);
      }
      return actionOf(u, random);
    },

    greedy: (u: ArrayLike<number>) => actionOf(u),

    explore(random: RandomSource): Float64Array {
      const u = new Float64Array(size);
      for (const [start, end] of blocks) {
        let total = 0;
        for (let j = start; j < end; j++) total += u[j] = Math.exp(random.normal());
        for (let j = start; j < end; j++) u[j] /= total;
      }
      for (let j = means; j < size; j++) u[j] = 2 * random.uniform() - 1;
      return u;
    },
  });
}

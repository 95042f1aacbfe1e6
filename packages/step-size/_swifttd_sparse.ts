import { option, resolveOptions } from "@gradus/core/authoring";
import { LARGEST } from "./_input.ts";
import { SparseLearner, type SparseSpec } from "./_sparse.ts";
import { SMALLEST_DIVISOR, type SwiftTdSettings } from "./_swifttd_settings.ts";
import type { SparseFeatures, SparseOptions, TdLearner } from "./learner.ts";

// "logGain" is β − ln alpha0. "rate" is the bounded step size at the last activation, and 0 if not eligible.
const COLUMNS = ["w", "logGain", "z", "zDelta", "zBar", "p", "h", "hOld", "hTemp", "change", "rate"];
const W = 0, LOG_GAIN = 1, Z = 2, Z_DELTA = 3, Z_BAR = 4, P = 5, H = 6, H_OLD = 7, H_TEMP = 8;
const CHANGE = 9, RATE = 10, WIDTH = 11;
const V_OLD = 0, V_DELTA = 1;
/** Traces below this move nothing, and would soon be subnormal and slow. */
const NEGLIGIBLE = 1e-100;
const NO_FEATURES = new Uint32Array(0);

/** SwiftTD over the eligible features: those whose trace has not yet faded. */
export class SparseSwiftTd extends SparseLearner implements TdLearner<SparseFeatures> {
  readonly #settings: SwiftTdSettings;
  readonly #prune: number;
  readonly #eligible: Uint32Array;
  #count = 0;

  constructor(
    names: Pick<SparseSpec, "name" | "subject">,
    settings: SwiftTdSettings,
    size: number,
    options: SparseOptions = {},
  ) {
    super({ ...names, outcomeName: "the reward", columns: COLUMNS, scalars: ["vOld", "vDelta"] }, size);
    this.#prune = resolveOptions(names.subject, options, { prune: option.number("[0, 1)", 1e-5) }).prune;
    this.#settings = settings;
    this.#eligible = new Uint32Array(size);
  }

  protected learn(): void {
    const { table, scalars, active: { count, indices, values } } = this;
    const visited = this.#count;
    this.#creditEligible();
    // The features that were just pruned moved in this step too, and count.
    let vDelta = 0;
    for (let k = 0; k < count; k++) vDelta += table[indices[k] * WIDTH + CHANGE] * values[k];
    for (let k = this.#count; k < visited; k++) table[this.#eligible[k] * WIDTH + CHANGE] = 0;
    scalars[V_DELTA] = vDelta;
    scalars[V_OLD] = this.prediction;
    this.#traceActive();
  }

  /** Credits the TD error to the eligible features, and moves those that have faded to behind the list's end. */
  #creditEligible(): void {
    const { gamma, lambda, alpha0, theta, eta, alphaMin } = this.#settings;
    const t = this.table, eligible = this.#eligible, prune = this.#prune;
    const delta = this.outcome + gamma * this.prediction - this.scalars[V_OLD];
    if (!(Math.abs(delta) < LARGEST)) throw this.diverging();
    const vDelta = this.scalars[V_DELTA], fade = gamma * lambda, pull = theta * (delta - vDelta);
    const lowest = Math.log(alphaMin / alpha0), highest = Math.log(eta / alpha0);

    let count = this.#count;
    for (let k = count - 1; k >= 0; k--) {
      const feature = eligible[k], i = feature * WIDTH;
      const correction = t[i + Z_DELTA] * vDelta;
      t[i + W] += t[i + CHANGE] = delta * t[i + Z] - correction;
      let logGain = t[i + LOG_GAIN];
      if (pull !== 0) logGain += pull * t[i + P] / Math.max(alpha0 * Math.exp(logGain), SMALLEST_DIVISOR);
      t[i + LOG_GAIN] = logGain < lowest ? lowest : logGain > highest ? highest : logGain;
      t[i + H_OLD] = t[i + H];
      t[i + H] = t[i + H_TEMP] += delta * t[i + Z_BAR] - correction;
      t[i + Z_DELTA] = 0;
      const z = t[i + Z] *= fade, zBar = t[i + Z_BAR] *= fade, p = t[i + P] *= fade;

      const hasFaded = prune > 0
        ? Math.abs(z) <= prune * t[i + RATE]
        : Math.abs(z) + Math.abs(zBar) + Math.abs(p) < NEGLIGIBLE && t[i + H] === t[i + H_OLD];
      if (!hasFaded) continue;
      t[i + Z] =
        t[i + Z_BAR] =
        t[i + P] =
        t[i + RATE] =
          0;
      eligible[k] = eligible[--count];
      eligible[count] = feature;
    }
    this.#count = count;
  }

  /** Bounds the step on the active features, and adds them to the traces. */
  #traceActive(): void {
    const { alpha0, theta, eta, decay } = this.#settings;
    const t = this.table, { count, indices, values } = this.active;
    let tau = 0, b = 0;
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, x = values[k];
      if (t[i + RATE] === 0) this.#eligible[this.#count++] = indices[k];
      t[i + RATE] = alpha0 * Math.exp(t[i + LOG_GAIN]);
      tau += t[i + RATE] * x * x;
      b += t[i + Z] * x;
    }
    const isOver = tau > eta, bound = isOver ? eta / tau : 1, logDecay = Math.log(decay);
    for (let k = 0; k < count; k++) {
      const i = indices[k] * WIDTH, x = values[k];
      const rate = t[i + RATE] = Math.max(bound * t[i + RATE], NEGLIGIBLE);
      const zDelta = t[i + Z_DELTA] = rate * x;
      if (isOver) t[i + LOG_GAIN] += x * x * logDecay;
      // With θ = 0 nothing reads these, and nothing would keep them from growing.
      if (isOver || theta === 0) t[i + H] = t[i + H_OLD] = t[i + Z_BAR] = 0;
      const z = t[i + Z] += zDelta * (1 - b);
      t[i + P] += t[i + H_OLD] * x;
      t[i + Z_BAR] += zDelta * (1 - b - t[i + Z_BAR] * x);
      t[i + H_TEMP] = t[i + H] - t[i + H_OLD] * x * (z - zDelta) - t[i + H] * zDelta * x;
    }
  }

  endEpisode(reward: number): void {
    this.step(NO_FEATURES, reward);
    for (let k = 0; k < this.#count; k++) {
      const i = this.#eligible[k] * WIDTH;
      this.table[i + Z] = this.table[i + Z_BAR] = this.table[i + P] = 0;
    }
  }

  protected stepSizeAt(row: number): number {
    return this.#settings.alpha0 * Math.exp(this.table[row + LOG_GAIN]);
  }

  protected override loaded(column: string): void {
    if (column !== "rate") return;
    this.#count = 0;
    for (let feature = 0; feature < this.size; feature++) {
      if (this.table[feature * WIDTH + RATE] !== 0) this.#eligible[this.#count++] = feature;
    }
  }
}

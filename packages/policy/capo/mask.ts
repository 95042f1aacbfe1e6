import type { Checkpointable } from "@gradus/core";
import { type CheckpointPart, counters, show } from "@gradus/core/authoring";
import { type Device, type FloatArray, type Program, uniform, type Variable } from "@gradus/kernels";
import { rowMeans } from "./_row_means.ts";
import { shifts, verdict } from "./_shifts.ts";
import { adamModel, SGD_MODEL, type StepModel } from "./_step_model.ts";
import { checkBatch, traceTokens } from "./_tokens.ts";
import {
  type CapoBatch,
  type CapoOptions,
  resolveCapo,
  sequencesPerVerdict,
  type Settings,
} from "./options.ts";

/** The verdict on the latest batch, in plain arrays. */
export interface CapoVerdict {
  /** 1 for each accepted token, else 0. */
  readonly accept: FloatArray;
  /** Each token's share of the loss: on-policy, the loss is −Σ weight·A·ln π(a). */
  readonly weights: FloatArray;
  /** m_H for each verdict. */
  readonly mH: FloatArray;
  /** m_F for each verdict. */
  readonly mF: FloatArray;
  /** The number of accepted tokens. If it is 0, skip the optimizer's step: momentum would move the weights. */
  readonly accepted: number;
  /** The share of the valid tokens that were rejected. */
  readonly rejectedShare: number;
}

/** CAPO at work on batches of one shape. Its variables hold the latest verdict, and stay on the device. */
export interface Capo extends Disposable, Checkpointable {
  /** 1 for each accepted token, `[B, T]`. */
  readonly accept: Variable;
  /** Each token's share of the loss, `[B, T]`, for `capoLoss`. */
  readonly weights: Variable;
  /** m_H, the forecast shift of the objective: `[B, T]` at the token level, else one for each verdict. */
  readonly mH: Variable;
  /** m_F, the forecast shift of the policy, in the same shape. It ranks the KL divergence, and is not equal to it. */
  readonly mF: Variable;
  /** The step model's state, by name. The Adam model's moments are its own, not the real optimizer's. */
  readonly state: Readonly<Record<string, Variable>>;
  /** How often `step` was called. */
  readonly calls: number;
  /** Judges a batch, and updates the step model from the accepted tokens. Once warm it reads nothing back. */
  step(batch: CapoBatch): void;
  /** Judges a batch, and changes no state. */
  score(batch: CapoBatch): void;
  /** Reads the latest verdict. */
  read(): Promise<CapoVerdict>;
}

/** Past this many programs the oldest goes, so a caller who brings new tensors to each step leaks nothing. */
const MOST_PROGRAMS = 4;

class Mask implements Capo {
  readonly accept: Variable;
  readonly weights: Variable;
  readonly mH: Variable;
  readonly mF: Variable;
  readonly #validCount: Variable;
  readonly #device: Device;
  readonly #settings: Settings;
  readonly #model: StepModel;
  readonly #programs = new Map<string, Program>();
  #calls = 0;
  #batch?: CapoBatch;

  constructor(device: Device, settings: Settings) {
    const { sequences, length, granularity, stepModel } = settings;
    const tokens = [sequences, length];
    const verdicts = granularity === "token" ? tokens : [sequences / sequencesPerVerdict(settings)];
    this.#device = device;
    this.#settings = settings;
    this.#model = stepModel === "sgd" ? SGD_MODEL : adamModel(device, settings, () => this.#calls);
    this.accept = device.variable(tokens);
    this.weights = device.variable(tokens);
    this.mH = device.variable(verdicts);
    this.mF = device.variable(verdicts);
    this.#validCount = device.variable([]);
  }

  get state(): Readonly<Record<string, Variable>> {
    return { ...this.#model.state };
  }

  get calls(): number {
    return this.#calls;
  }

  #compile(learns: boolean): Program {
    const [device, settings, model] = [this.#device, this.#settings, this.#model];
    const { sequences, length, vocabulary, objective } = settings;
    const tokens = traceTokens(() => this.#batch!, settings);
    const found = shifts(tokens, { device, settings, model, lr: uniform(() => this.#batch!.lr) });
    const accepted = verdict(found, tokens, settings);
    const accept = accepted.reshape([sequences, length]);
    const divisor = objective === "drgrpo" ? length : accept.sum(1, { keepDims: true }).maximum(1);
    return device.compile([
      this.accept.assign(accept),
      this.weights.assign(accept.div(divisor).div(sequences)),
      this.mH.assign(found.mH.reshape(this.mH.shape)),
      this.mF.assign(found.mF.reshape(this.mF.shape)),
      this.#validCount.assign(tokens.valid.sum()),
      ...learns ? model.learn(rowMeans(tokens, accepted, vocabulary, device)) : [],
    ]);
  }

  #checkLive(action: string): void {
    if (this.accept.disposed) throw new Error(`Cannot ${action}: the mask, or its device, was disposed`);
  }

  #run(batch: CapoBatch, learns: boolean): void {
    this.#checkLive("score the batch");
    const key = `${learns} ${checkBatch(batch, this.#settings)}`;
    this.#batch = batch;
    try {
      if (!this.#programs.has(key)) this.#programs.set(key, this.#compile(learns));
      this.#programs.get(key)!.run();
    } finally {
      this.#batch = undefined;
    }
    if (this.#programs.size > MOST_PROGRAMS) {
      const [[oldest, program]] = this.#programs;
      program[Symbol.dispose]();
      this.#programs.delete(oldest);
    }
  }

  step(batch: CapoBatch): void {
    this.#run(batch, true);
    this.#calls++;
  }

  score(batch: CapoBatch): void {
    this.#run(batch, false);
  }

  #results(): Variable[] {
    return [this.accept, this.weights, this.mH, this.mF, this.#validCount];
  }

  async read(): Promise<CapoVerdict> {
    this.#checkLive("read the verdict");
    const [accept, weights, mH, mF, [valid]] = await this.#device.read(this.#results());
    let accepted = 0;
    for (const flag of accept) accepted += flag;
    return { accept, weights, mH, mF, accepted, rejectedShare: (valid - accepted) / Math.max(valid, 1) };
  }

  checkpointPart(): CheckpointPart {
    this.#checkLive("use a checkpoint");
    const calls = counters(() => [this.#calls], ([calls]) => this.#calls = calls);
    return { kind: "capo", entries: { ...this.#model.state, calls } };
  }

  [Symbol.dispose](): void {
    for (const owned of [...this.#programs.values(), ...this.#results(), ...Object.values(this.state)]) {
      owned[Symbol.dispose]();
    }
    this.#programs.clear();
  }
}

/**
 * A token mask for policy-gradient training of a softmax policy that collapses at a high rate. Between the forward
 * and the backward pass it takes a trial step on the output layer alone, forecasts how far the objective (m_H) and
 * the policy (m_F) would shift, and rejects what would go too far. The real optimizer is untouched.
 *
 * For each token, on the rows of its k largest logits, with p their softmax:
 *
 * ```text
 * u = one-hot(a) − p     G = A·u·hᵀ     U = αG, or Adam's step on G     w = U·h     s = u·w
 * m_F = s²/2             m_H = ⟨G, U⟩ + A·(s² − Var_p w)/2
 * accept = m_F < δ_F and −δ_H < m_H < δ_H
 * ```
 *
 * At a coarser `granularity`, each row of G is the mean over the tokens that reach it, and the second-order terms
 * are averaged within and then across sequences. A token with a number that is not finite, or an h or A past 2³⁰,
 * is rejected, with all that share its verdict.
 *
 * Thresholds do not transfer between models. Run with both at `Infinity`, and set them from quantiles of `mF` and
 * `mH`; the paper rejects at most 8% of tokens.
 *
 * Melo, Abate and Gal, "Stabilizing Policy Gradients for Sample-Efficient Reinforcement Learning in LLM
 * Reasoning", 2026.
 *
 * @example The second token is a surprise, so its update would move the policy far.
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { capo } from "@gradus/policy/capo";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const shape = { sequences: 1, length: 2, vocabulary: 2, hiddenSize: 1 };
 * using mask = capo(device, { ...shape, deltaF: 1e-3, deltaH: Infinity });
 * mask.step({ hidden: [1, 1], logits: [3, 0, 3, 0], actions: [0, 1], advantages: [1], lr: 0.1 });
 * assertEquals([...(await mask.read()).accept], [1, 0]);
 * ```
 */
export function capo(device: Device, options: CapoOptions): Capo {
  if (typeof device?.variable !== "function") {
    throw new TypeError(
      `Cannot create CAPO: expected a device from await cpu() or await webgpu(), got ${show(device)}`,
    );
  }
  return new Mask(device, resolveCapo(options));
}

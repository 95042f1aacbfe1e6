// A tiny language model that adds two numbers below 100. It emits three digits, the least significant first.

import { parameters, type Params } from "@gradus/core";
import { type Device, logSoftmax, oneHot, type Rng, type Tensor, type Variable } from "@gradus/kernels";

export const [DIGITS, LENGTH, WIDTH] = [10, 3, 64];
/** A context holds the four digits of the prompt, and the two earlier outputs or blanks. */
const [SLOTS, BLANK] = [6, 10];

type Weights = Readonly<Record<string, Tensor>>;

export interface Sum {
  readonly prompt: readonly number[];
  readonly answer: readonly number[];
}

export function drawSums(rng: Rng, count: number): Sum[] {
  const digits = (x: number, length: number) =>
    Array.from({ length }, (_, i) => Math.floor(x / 10 ** i) % 10);
  return Array.from({ length: count }, () => {
    const [a, b] = [rng.integer(100), rng.integer(100)];
    return { prompt: [...digits(a, 2), ...digits(b, 2)], answer: digits(a + b, LENGTH) };
  });
}

export function createAdder(device: Device, rng: Rng): Params {
  const normal = (rows: number, columns: number, deviation: number) => ({
    shape: [rows, columns],
    data: Float32Array.from({ length: rows * columns }, () => deviation * rng.normal()),
  });
  return parameters(device, {
    input: normal(128, SLOTS * (BLANK + 1), 0.4),
    middle: normal(WIDTH, 128, 0.125),
    output: normal(DIGITS, WIDTH, 0.05),
  });
}

/** Completions on the device, and what the model makes of them. */
export class Completions implements Disposable {
  readonly contexts: Variable;
  readonly actions: Variable;

  constructor(device: Device, count: number) {
    this.contexts = device.variable([count * LENGTH, SLOTS]);
    this.actions = device.variable([count, LENGTH]);
  }

  /** By default the outputs are the right answers. */
  write(sums: readonly Sum[], outputs = sums.map(({ answer }) => answer)): void {
    this.actions.write(outputs.flat());
    this.contexts.write(sums.flatMap(({ prompt }, i) => {
      const [first, second] = outputs[i];
      return [...prompt, BLANK, BLANK, ...prompt, first, BLANK, ...prompt, first, second];
    }));
  }

  hidden({ input, middle }: Weights): Tensor {
    const x = oneHot(this.contexts, BLANK + 1).reshape([this.contexts.shape[0], -1]);
    const y = x.matmul(input.transpose()).maximum(0).matmul(middle.transpose());
    return y.div(y.square().mean(1, { keepDims: true }).add(1e-6).sqrt());
  }

  logits(weights: Weights): Tensor {
    return this.hidden(weights).matmul(weights.output.transpose()).reshape([-1, LENGTH, DIGITS]);
  }

  /** The log-probability of each whole completion. */
  logProbability(weights: Weights): Tensor {
    return logSoftmax(this.logits(weights)).mul(oneHot(this.actions, DIGITS)).sum([1, 2]);
  }

  [Symbol.dispose](): void {
    for (const owned of [this.contexts, this.actions]) owned[Symbol.dispose]();
  }
}

/** The inputs of the cases. They are seeded, so every contender's process builds the same ones. */
import { Rng } from "@gradus/kernels/rng";
import type { HostTensor, Problems } from "./contender.ts";

// The decay is large enough that leaving it out fails the agreement check.
const ADAMW = { lr: 1e-3, beta1: 0.9, beta2: 0.999, eps: 1e-8, weightDecay: 0.1 };

function uniform(rng: Rng, length: number, bound = 1): Float32Array<ArrayBuffer> {
  const values = new Float32Array(length);
  for (let i = 0; i < length; i++) values[i] = rng.uniform(-bound, bound);
  return values;
}

function layers(rng: Rng, widths: number[]): HostTensor[] {
  return widths.slice(1).flatMap((outputs, i) => {
    const inputs = widths[i];
    return [
      { name: `w${i + 1}`, shape: [outputs, inputs], data: uniform(rng, outputs * inputs, inputs ** -0.5) },
      { name: `b${i + 1}`, shape: [outputs], data: uniform(rng, outputs, inputs ** -0.5) },
    ];
  });
}

/** `count` vectors of `size` parameters. */
export function adamw(count: number, size: number): Problems["adamw"] {
  const rng = new Rng(1);
  const tensors = () =>
    Array.from({ length: count }, (_, i) => ({ name: `p${i}`, shape: [size], data: uniform(rng, size) }));
  return { params: tensors(), grads: tensors(), options: ADAMW };
}

/** Two square matrices. */
export function matmul(size: number): Problems["matmul"] {
  const rng = new Rng(2);
  return { size, a: uniform(rng, size * size), b: uniform(rng, size * size) };
}

/** A square matrix and its gradient. */
export function muon(size: number): Problems["muon"] {
  const { a, b } = matmul(size);
  return { size, a, grad: b, options: { lr: 0.02, momentum: 0.95, nsSteps: 5 } };
}

/** A 784-256-10 network and batches of 64. */
export function trainMlp(): Problems["trainMlp"] {
  const rng = new Rng(3);
  const images = Array.from({ length: 4 }, () => uniform(rng, 64 * 784));
  // Each image recurs with other labels. Otherwise the fastest contender would learn them all by heart, and
  // then be timed on vanishing gradients.
  const batches = Array.from({ length: 32 }, (_, i) => ({
    inputs: images[i % images.length],
    labels: Int32Array.from({ length: 64 }, () => rng.integer(10)),
  }));
  // With a smaller eps, the rounding of a gradient entry near zero would decide that entry's whole step.
  return { params: layers(rng, [784, 256, 10]), batches, options: { ...ADAMW, eps: 1e-5 } };
}

/** An 11-128-128-1 value network and a closed walk through 256 states. */
export function streamingTd(): Problems["streamingTd"] {
  const rng = new Rng(4);
  const states = Array.from({ length: 256 }, () => uniform(rng, 11));
  return {
    params: layers(rng, [11, 128, 128, 1]),
    transitions: states.map((state, i) => ({
      state,
      reward: rng.uniform(),
      next: states[(i + 1) % states.length],
    })),
    options: { eta: 0.5, gamma: 0.99, lambda: 0.8, beta2: 0.999, eps: 1e-8, clipMult: 20, betaClip: 0.9998 },
  };
}

/** A symmetric matrix. */
export function eigh(size: number): Problems["eigh"] {
  const { a } = matmul(size);
  return { size, a: a.map((x, i) => x + a[i % size * size + Math.floor(i / size)]) };
}

/** A square matrix. */
export function svd(size: number): Problems["svd"] {
  return { size, a: matmul(size).a };
}

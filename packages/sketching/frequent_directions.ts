/**
 * Frequent Directions, a deterministic sketch of a stream of vectors.
 *
 * @module
 */

import type { Checkpointable } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import type { Device, Program, Variable } from "@gradus/kernels";
import { absorb, keptRows } from "./_sketches.ts";
import { finiteNumbers } from "./matrix.ts";

/** Options of {@linkcode frequentDirections}. */
export interface FrequentDirectionsOptions {
  /** d, the length of the vectors. */
  readonly dimension: number;
  /** τ, the size of the sketch, at least 2. Above d it is exact. On WebGPU it may be 128 at most. Default 20. */
  readonly tau?: number;
}

/** A running sketch of the vectors added so far. */
export interface FrequentDirections extends Disposable, Checkpointable {
  /** S, of min(τ − 1, d) × d. Its rows are orthogonal, the longest first. */
  readonly sketch: Variable;
  /** Δ, the scalar that bounds the error. */
  readonly totalShrink: Variable;
  /** Takes in one vector. One that is not finite, or would overflow the sketch, is refused and changes nothing. */
  add(vector: ArrayLike<number>): void;
}

/**
 * Keeps a few rows S that stand in for any number of vectors a, in one pass and O(τd) memory:
 *
 * ```text
 * 0 ⪯ Σaaᵀ − SᵀS ⪯ ΔI,  Δ ≤ Σ‖a‖²/τ
 * ```
 *
 * Use it for the principal directions of a stream. Each vector costs O(τ²d).
 *
 * Liberty, "Simple and Deterministic Matrix Sketching", 2013.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { frequentDirections } from "@gradus/sketching/frequent-directions";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * using directions = frequentDirections(device, { dimension: 3, tau: 2 });
 * for (const vector of [[0, 3, 0], [0, 4, 0], [3, 0, 0]]) directions.add(vector);
 * assertAlmostEquals(Math.abs((await directions.sketch.read())[1]), 4, 1e-5);
 * assertAlmostEquals((await directions.totalShrink.read())[0], 9, 1e-4);
 * ```
 */
export function frequentDirections(device: Device, options: FrequentDirectionsOptions): FrequentDirections {
  const { dimension, tau } = resolveOptions("Frequent Directions", options, {
    dimension: option.integer("[1, ∞)"),
    tau: option.integer(device.kind === "webgpu" ? "[2, 128]" : "[2, ∞)", 20),
  });
  const variables = [[keptRows(tau, dimension), dimension], [], [dimension]].map((shape) =>
    device.variable(shape)
  );
  const [sketch, totalShrink, incoming] = variables;
  const { rows, shrink, ok } = absorb(sketch, incoming, device.dtype);
  const program: Program = device.compile([
    sketch.assign(rows, ok),
    totalShrink.assign(totalShrink.add(shrink), ok),
  ]);
  // It leaves room for the squares of 2³⁰ such vectors.
  const limit = device.dtype === "f32" ? 2 ** 48 : 2 ** 496;

  function add(vector: ArrayLike<number>): void {
    const action = "add to Frequent Directions";
    const values = finiteNumbers(action, "vector", vector, dimension);
    const norm = Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));
    if (norm >= limit) throw new RangeError(`Cannot ${action}: the norm must be below ${limit}, got ${norm}`);
    incoming.write(values);
    program.run();
  }

  return {
    sketch,
    totalShrink,
    add,
    checkpointPart: () => ({ kind: "frequentDirections", entries: { sketch, totalShrink } }),
    [Symbol.dispose]: () => [program, ...variables].forEach((owned) => owned[Symbol.dispose]()),
  };
}

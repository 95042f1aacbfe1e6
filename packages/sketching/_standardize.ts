// ρ is absolute, so the methods want rows of about unit norm. A change of variables gives them that, and an
// intercept, without changing the problem: the penalty changes with the variables.

import type { Csr } from "@gradus/data";
import { isSparse, type Matrix, rowStart } from "./matrix.ts";

/** A linear model of the features as they were given. */
export interface Model {
  readonly coefficients: Float64Array;
  readonly intercept: number;
}

/** Features ãⱼ = (aⱼ − centreⱼ)·scaleⱼ, with a constant column after them if there is an intercept. */
export interface Standardized {
  readonly features: Matrix;
  /** The factors on ν that keep the penalty what it was. */
  readonly penaltyFactors: Float64Array;
  toModel(weights: ArrayLike<number>): Model;
  toWeights(model: Model): Float64Array;
}

interface Change {
  readonly centres: Float64Array;
  readonly scales: Float64Array;
  /** The entries of the constant column, or 0 for none. */
  readonly constant: number;
}

/** For each column, over its non-zero entries: how many, and their weighted count and sum about `origins`, and of squares. */
function columnSums(x: Matrix, shares: Float64Array | undefined, origins: Float64Array) {
  const { rows, cols, values } = x;
  const indices = isSparse(x) ? x.indices : undefined;
  const [counts, masses, sums, squares] = [0, 0, 0, 0].map(() => new Float64Array(cols));
  for (let row = 0; row < rows; row++) {
    const share = shares ? shares[row] : 1, start = rowStart(x, row), end = rowStart(x, row + 1);
    for (let k = start; k < end; k++) {
      if (values[k] === 0) continue;
      const j = indices ? indices[k] : k - start, offset = values[k] - origins[j];
      counts[j]++;
      masses[j] += share;
      sums[j] += share * offset;
      squares[j] += share * offset * offset;
    }
  }
  return { counts, masses, sums, squares };
}

function changeDense({ rows, cols, values }: Matrix, { centres, scales, constant }: Change): Matrix {
  const width = cols + Number(constant > 0);
  const changed = new Float64Array(rows * width).fill(constant);
  for (let row = 0; row < rows; row++) {
    for (let j = 0; j < cols; j++) {
      changed[row * width + j] = (values[row * cols + j] - centres[j]) * scales[j];
    }
  }
  return { rows, cols: width, values: changed };
}

function scaleSparse(x: Csr, scales: Float64Array): Csr {
  const { indices, values } = x;
  const scaled = new Float64Array(values.length);
  for (let k = 0; k < values.length; k++) scaled[k] = values[k] * scales[indices[k]];
  return { ...x, values: scaled };
}

function changeSparse(x: Csr, { centres, scales, constant }: Change): Csr {
  if (constant === 0) return scaleSparse(x, scales);
  const { rows, cols, offsets: oldOffsets, indices: oldIndices, values: oldValues } = x;
  // Each row is merged with the columns that become full, the last of which is the constant one.
  const full = Uint32Array.from([...[...centres.keys()].filter((j) => centres[j] !== 0), cols]);
  const room = oldValues.length + rows * full.length;
  const offsets = new Uint32Array(rows + 1), indices = new Uint32Array(room), values = new Float64Array(room);
  let count = 0;
  for (let row = 0; row < rows; row++) {
    const end = oldOffsets[row + 1];
    for (let k = oldOffsets[row], f = 0; f < full.length; f++) {
      const j = full[f];
      for (; k < end && oldIndices[k] < j; k++) {
        indices[count] = oldIndices[k];
        values[count++] = oldValues[k] * scales[oldIndices[k]];
      }
      const stored = k < end && oldIndices[k] === j ? oldValues[k++] : 0;
      indices[count] = j;
      values[count++] = j === cols ? constant : (stored - centres[j]) * scales[j];
    }
    offsets[row + 1] = count;
  }
  return {
    rows,
    cols: cols + 1,
    offsets,
    indices: indices.subarray(0, count),
    values: values.subarray(0, count),
  };
}

/**
 * Centres only the columns that are mostly non-zero, so sparse data stays sparse; no other column can have a mean
 * far above its spread. Each column is scaled by the size of its non-zeros: its deviation would blow up a rare
 * feature, and the few batches that hold it.
 */
export class Standardizer {
  /** The share of the given entries that are not zero. */
  readonly density: number;
  readonly #x: Matrix;
  readonly #l2: number;
  readonly #centres: Float64Array;
  /** The squares of the scales' inverses, were there no penalty. */
  readonly #spreads: Float64Array;
  readonly #constant: number;

  constructor(
    action: string,
    x: Matrix,
    { shares, intercept, l2 }: { shares?: Float64Array; intercept: boolean; l2: number },
  ) {
    const { rows, cols } = x;
    const raw = columnSums(x, shares, new Float64Array(cols));
    const centres = raw.sums.map((sum, j) => intercept && raw.counts[j] > rows / 2 ? sum / rows : 0);
    const { squares } = intercept ? columnSums(x, shares, centres) : raw;
    const masses = raw.masses.map((mass, j) => centres[j] === 0 ? mass : rows);
    const entriesPerRow = Math.max(1, masses.reduce((sum, mass) => sum + mass / rows, Number(intercept)));
    this.#spreads = squares.map((sum, j) =>
      entriesPerRow * (sum + (masses[j] - raw.masses[j]) * centres[j] ** 2) / (masses[j] || 1)
    );
    const huge = this.#spreads.findIndex((spread) => !Number.isFinite(spread));
    if (huge >= 0) throw new RangeError(`Cannot ${action}: the squares of column ${huge} of "x" overflow`);
    this.density = raw.counts.reduce((sum, count) => sum + count, 0) / (rows * cols);
    this.#x = x;
    this.#l2 = l2;
    this.#centres = centres;
    this.#constant = intercept ? 1 / Math.sqrt(entriesPerRow) : 0;
  }

  /** The features, scaled so that no weight's penalty exceeds `rho`: P knows of no other. */
  withRho(rho: number): Standardized {
    const [x, centres, constant] = [this.#x, this.#centres, this.#constant];
    const scales = this.#spreads.map((spread) => 1 / Math.sqrt(spread + this.#l2 / rho));
    const change = { centres, scales, constant };
    const features = isSparse(x) ? changeSparse(x, change) : changeDense(x, change);
    const shift = (coefficients: Float64Array) => coefficients.reduce((sum, w, j) => sum + w * centres[j], 0);
    const perWeight = (column: (j: number) => number, last: number) =>
      new Float64Array(features.cols).map((_, j) => j < x.cols ? column(j) : last);
    return {
      features,
      penaltyFactors: perWeight((j) => scales[j] ** 2, 0),
      toModel(weights) {
        const coefficients = scales.map((scale, j) => scale * weights[j]);
        return { coefficients, intercept: constant && constant * weights[x.cols] - shift(coefficients) };
      },
      toWeights: ({ coefficients, intercept }) =>
        perWeight((j) => coefficients[j] / scales[j], (intercept + shift(coefficients)) / constant),
    };
  }
}

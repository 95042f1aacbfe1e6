// Products with rows of a CSR matrix, on the host. The loops see only float64, whatever the device holds, which
// keeps them compiled for one type.

import type { Csr } from "@gradus/data";
import { hostCall, type Shape, type Tensor, zeros } from "@gradus/kernels";
import type { RowPicker } from "./_rows.ts";

/** Adds a product of the `picked` rows and `given`, which has `width` columns, to `out`. */
type Product = (x: Csr, picked: Uint32Array, given: Float64Array, out: Float64Array, width: number) => void;

/**
 * Reads both ends and the middle of each row into `sink`. No branch here waits for the data, so the cache misses of
 * a random batch overlap; in a product they would come one after another.
 */
function prefetch({ offsets, indices, values }: Csr, picked: Uint32Array, sink: Float64Array): void {
  const limit = values.length - 1;
  for (let i = 0; i < picked.length; i++) {
    const first = Math.min(offsets[picked[i]] | 0, limit),
      last = Math.max((offsets[picked[i] + 1] | 0) - 1, 0);
    sink[i] = values[first] + values[(first + last) >>> 1] + values[last] + indices[first] + indices[last];
  }
}

const timesVector: Product = ({ offsets, indices, values }, picked, v, out) => {
  for (let i = 0; i < picked.length; i++) {
    const row = picked[i], end = offsets[row + 1] | 0;
    let sum = 0;
    for (let k = offsets[row] | 0; k < end; k++) sum += values[k] * v[indices[k]];
    out[i] = sum;
  }
};

const batchTimesVector: Product = (x, picked, v, out) => {
  prefetch(x, picked, out);
  timesVector(x, picked, v, out, 1);
};

const transposeTimesVector: Product = ({ offsets, indices, values }, picked, u, out) => {
  for (let i = 0; i < picked.length; i++) {
    const row = picked[i], end = offsets[row + 1] | 0, factor = u[i];
    for (let k = offsets[row] | 0; k < end; k++) out[indices[k]] += factor * values[k];
  }
};

const timesMatrix: Product = ({ offsets, indices, values }, picked, v, out, width) => {
  for (let i = 0; i < picked.length; i++) {
    for (let k = offsets[picked[i]], end = offsets[picked[i] + 1]; k < end; k++) {
      const value = values[k], from = indices[k] * width;
      for (let c = 0; c < width; c++) out[i * width + c] += value * v[from + c];
    }
  }
};

const transposeTimesMatrix: Product = ({ offsets, indices, values }, picked, u, out, width) => {
  for (let i = 0; i < picked.length; i++) {
    for (let k = offsets[picked[i]], end = offsets[picked[i] + 1]; k < end; k++) {
      const value = values[k], to = indices[k] * width;
      for (let c = 0; c < width; c++) out[to + c] += value * u[i * width + c];
    }
  }
};

const rowGram: Product = (x, picked, _, out) => {
  const { offsets, indices, values } = x;
  const [spread, count] = [new Float64Array(x.cols), picked.length];
  for (let i = 0; i < count; i++) {
    const start = offsets[picked[i]], end = offsets[picked[i] + 1];
    for (let k = start; k < end; k++) spread[indices[k]] = values[k];
    timesVector(x, picked.subarray(0, i + 1), spread, out.subarray(i * count), 1);
    for (let j = 0; j < i; j++) out[j * count + i] = out[i * count + j];
    for (let k = start; k < end; k++) spread[indices[k]] = 0;
  }
};

const columnGram: Product = ({ cols, offsets, indices, values }, picked, u, out) => {
  for (let i = 0; i < picked.length; i++) {
    const start = offsets[picked[i]], end = offsets[picked[i] + 1];
    for (let k = start; k < end; k++) {
      const factor = u[i] * values[k], to = indices[k] * cols;
      for (let l = start; l <= k; l++) out[to + indices[l]] += factor * values[l];
    }
  }
  for (let i = 0; i < cols; i++) for (let j = 0; j < i; j++) out[j * cols + i] = out[i * cols + j];
};

const columnSquares: Product = ({ offsets, indices, values }, picked, u, out) => {
  for (let i = 0; i < picked.length; i++) {
    for (let k = offsets[picked[i]], end = offsets[picked[i] + 1]; k < end; k++) {
      out[indices[k]] += u[i] * values[k] ** 2;
    }
  }
};

export function sparseRows(x: Csr): RowPicker {
  return (indices) => {
    const count = indices?.size ?? x.rows;
    const picked = new Uint32Array(count).map((_, i) => i);

    function traced(product: Product, operand: Tensor, shape: Shape): Tensor {
      let given: Float64Array | undefined, out: Float64Array | undefined;
      const inputs = indices ? [operand, indices] : [operand];
      return hostCall("a sparse product", inputs, [shape], (arrays, [result]) => {
        if (indices) picked.set(arrays[1]);
        (given ??= new Float64Array(operand.size)).set(arrays[0]);
        product(x, picked, given, (out ??= new Float64Array(result.length)).fill(0), operand.shape[1] ?? 1);
        result.set(out);
      })[0];
    }

    return {
      times: (v) =>
        traced(
          v.rank > 1 ? timesMatrix : indices ? batchTimesVector : timesVector,
          v,
          v.shape.with(0, count),
        ),
      transposeTimes: (u) =>
        traced(u.rank === 1 ? transposeTimesVector : transposeTimesMatrix, u, u.shape.with(0, x.cols)),
      rowGram: () => traced(rowGram, zeros([1]), [count, count]),
      columnGram: (u) => traced(columnGram, u, [x.cols, x.cols]),
      columnSquares: (u) => traced(columnSquares, u, [x.cols]),
    };
  };
}

/** Reduces each kind of result to one vector, on which all contenders must agree before any is timed. */
import type { HostTensor, Problems, Result } from "./contender.ts";

function field(result: Result, name: string, length: number): Float64Array {
  if (result[name]?.length !== length) {
    throw new TypeError(
      `Cannot compare results: "${name}" must have ${length} entries, got ${result[name]?.length}`,
    );
  }
  return Float64Array.from(result[name]);
}

function concat(parts: Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((total, part) => total + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

// The change, because the parameters themselves would agree closely even if no step had been taken.
function change({ params }: { params: Omit<HostTensor, "shape">[] }, result: Result): Float64Array {
  return concat(params.map(({ name, data }) => field(result, name, data.length).map((x, i) => x - data[i])));
}

// Factors are unique only up to order and signs, but the sorted spectrum and their product are unique.
function factors(size: number, result: Result, [left, middle, right]: string[]): Float64Array {
  const [u, s, v] = [
    field(result, left, size * size),
    field(result, middle, size),
    field(result, right, size * size),
  ];
  const product = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) {
      for (let k = 0; k < size; k++) product[i * size + j] += u[i * size + k] * s[k] * v[j * size + k];
    }
  }
  return concat([s.sort(), product]);
}

/** The vector to compare, for each kind of work. */
export const digests: {
  [Kind in keyof Problems]: (problem: Problems[Kind], result: Result) => Float64Array;
} = {
  adamw: change,
  trainMlp: change,
  streamingTd: change,
  muon: ({ a }, result) => change({ params: [{ name: "a", data: a }] }, result),
  matmul: ({ size }, result) => field(result, "product", size * size),
  eigh: ({ size }, result) => factors(size, result, ["vectors", "values", "vectors"]),
  svd: ({ size }, result) => factors(size, result, ["u", "s", "v"]),
};

/** The largest difference as a share of the largest entry. NaN, which passes no bound, if either is unusable. */
export function disagreement(a: Float64Array, b: Float64Array): number {
  if (a.length !== b.length) return NaN;
  let difference = 0;
  let scale = 0;
  for (let i = 0; i < a.length; i++) {
    difference = Math.max(difference, Math.abs(a[i] - b[i]));
    scale = Math.max(scale, Math.abs(a[i]));
  }
  return difference / scale;
}

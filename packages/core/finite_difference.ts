import type { FloatArray } from "@gradus/kernels";
import type { Arrays } from "./layout.ts";
import { option, resolveOptions } from "./options.ts";

function largest(arrays: Arrays): number {
  let most = 0;
  for (const values of Object.values(arrays)) {
    for (let i = 0; i < values.length; i++) most = Math.max(most, Math.abs(values[i]));
  }
  return most;
}

function mapArrays(like: Arrays, entry: (name: string, i: number) => number): Record<string, Float64Array> {
  return Object.fromEntries(
    Object.entries(like).map(([name, values]) => [name, Float64Array.from(values, (_, i) => entry(name, i))]),
  );
}

/**
 * An `hvp` for those who have only a gradient: (∇f(w + hv) − ∇f(w − hv)) / 2h, at the price of two gradients.
 * `relativeStep` (default 1e-3, which suits float32; take 1e-5 for float64) is the largest move as a share of
 * max(1, largest weight).
 */
export function finiteDifferenceHvp(
  gradAt: (point: Record<string, FloatArray>) => Arrays,
  options: { readonly relativeStep?: number } = {},
): (direction: Arrays, params: Arrays) => Record<string, Float64Array> {
  const { relativeStep } = resolveOptions("finiteDifferenceHvp", options, {
    relativeStep: option.number("(0, ∞)", 1e-3),
  });
  return (v, w) => {
    const h = relativeStep * Math.max(1, largest(w)) / (largest(v) || 1);
    const [ahead, behind] = [h, -h].map((move) => {
      // Copied, as the caller may reuse its arrays.
      const gradient = gradAt(mapArrays(w, (name, i) => w[name][i] + move * v[name][i]));
      return mapArrays(gradient, (name, i) => gradient[name][i]);
    });
    return mapArrays(ahead, (name, i) => (ahead[name][i] - behind[name][i]) / (2 * h));
  };
}

// Layers that work along the last axes: linear maps and norms.

import { option } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { COUNT, type Kind, NAME, nameOrSwitch, type Site, type Weights } from "./_kind.ts";
import { sizeOf } from "./_shapes.ts";

/** Kept two-dimensional, so that the planner folds the bias, and a ReLU after it, into the product. */
export function affine(x: Tensor, weight: Tensor, bias?: Tensor): Tensor {
  const [outputs, inputs] = weight.shape;
  return x.reshape([-1, inputs]).matmul(weight.transpose()).add(bias ?? 0).reshape(x.shape.with(-1, outputs));
}

export const linear: Kind<"linear"> = {
  place({ input, options, tensor, expect }) {
    const { outputs, weight, bias, head } = options({
      outputs: COUNT,
      weight: NAME,
      bias: nameOrSwitch(true),
      head: option.boolean(false),
    });
    expect(input.length > 0, "have an axis");
    const fanIn = input.at(-1)!;
    tensor("weight", weight, { shape: [outputs, fanIn], kind: head ? "head" : "weight", fanIn });
    tensor("bias", bias, { shape: [outputs], kind: "bias", fanIn });
    return { outputs, output: input.with(-1, outputs) };
  },
  apply: (_, x, { weight, bias }) => affine(x, weight, bias),
};

export const flatten: Kind<"flatten"> = {
  place: ({ input, options }) => ({ ...options<object>({}), output: [sizeOf(input)] }),
  apply: (_, x) => x.reshape([x.shape[0], -1]),
};

const NORM_OPTIONS = {
  axes: option.integer("[1, ∞)", 1),
  eps: option.number("(0, ∞)", 1e-5),
  gain: nameOrSwitch(true),
};

/** Gains and biases are vectors however many axes they span, so that no method takes them for matrices. */
function declareNorm(site: Site, axes: number, gain: string | boolean, bias: string | boolean): void {
  site.expect(site.input.length >= axes, `have at least ${axes} axes`);
  const shape = [sizeOf(site.input.slice(-axes))];
  site.tensor("gain", gain, { shape, kind: "gain" });
  site.tensor("bias", bias, { shape, kind: "bias" });
}

function asRows(x: Tensor, axes: number): Tensor {
  return x.reshape([-1, sizeOf(x.shape.slice(-axes))]);
}

function rescale(rows: Tensor, eps: number, { gain, bias }: Weights): Tensor {
  const scale = rows.square().mean(1, { keepDims: true }).add(eps).sqrt().reciprocal();
  return rows.mul(scale).mul(gain ?? 1).add(bias ?? 0);
}

export const layerNorm: Kind<"layerNorm"> = {
  place(site) {
    const { axes, eps, gain, bias } = site.options({
      ...NORM_OPTIONS,
      bias: option.optional(nameOrSwitch()),
    });
    declareNorm(site, axes, gain, bias ?? gain !== false);
    return { axes, eps, output: site.input };
  },
  apply({ axes, eps }, x, weights) {
    const rows = asRows(x, axes);
    return rescale(rows.sub(rows.mean(1, { keepDims: true })), eps, weights).reshape(x.shape);
  },
};

export const rmsNorm: Kind<"rmsNorm"> = {
  place(site) {
    const { axes, eps, gain } = site.options(NORM_OPTIONS);
    declareNorm(site, axes, gain, false);
    return { axes, eps, output: site.input };
  },
  apply: ({ axes, eps }, x, weights) => rescale(asRows(x, axes), eps, weights).reshape(x.shape),
};

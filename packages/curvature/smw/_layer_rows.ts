// The rows of U for dense layers. A layer's part of row (i, k) is the outer product of a backpropagated seed E[i, k]
// and an input A[i], so products with U need only those two factors.

import { show, type Step } from "@gradus/core/authoring";
import { type Tensor, where, zeros } from "@gradus/kernels";
import type { ModelLayer } from "@gradus/nn";
import { backward, type LayerTrace } from "@gradus/nn/layers";
import type { Rows } from "./_woodbury.ts";

/** One dense layer on the sampled examples. */
export interface Factors {
  /** A, `[examples, in]`. */
  readonly inputs: Tensor;
  /** E, `[examples, seeds, out]`. */
  readonly errors: Tensor;
  /** The name of its weight, if that is trained. */
  readonly weight?: string;
  /** The name of its bias, if that is trained. */
  readonly bias?: string;
}

function tensorsOf(layer: ModelLayer): string[] {
  return layer.type === "residual" ? layer.layers.flatMap(tensorsOf) : Object.values(layer.tensors);
}

function checkDense({ name, type, input }: ModelLayer): void {
  if (type === "linear" && input.length === 1) return;
  const kind = type === "linear" ? `on inputs of shape ${show(input)}` : `of type "${type}"`;
  throw new TypeError(
    `Cannot use SMW Gauss-Newton: it has no rule for layer ${show(name)} ${kind}; ` +
      "it trains only linear layers that are applied once to each example",
  );
}

/**
 * Walks back from `seeds`, `[examples, c, outputs]`, through the traces of a batch, of which `sample` picks those
 * examples. Layers with nothing to train may be of any type.
 */
export function layerFactors(
  traces: readonly LayerTrace[],
  sample: (batch: Tensor) => Tensor,
  seeds: Tensor,
  isTrained: (name: string) => boolean,
): Factors[] {
  const [examples, c] = seeds.shape;
  const trained = traces.filter(({ layer }) => tensorsOf(layer).some(isTrained));
  for (const { layer } of trained) checkDense(layer);
  const factors: Factors[] = [];
  let cotangent = seeds.reshape([examples * c, -1]);
  for (const trace of traces.toReversed()) {
    const { layer } = trace;
    const inputs = sample(trace.input);
    if (trained.includes(trace)) {
      const names = Object.entries(layer.tensors).filter(([, name]) => isTrained(name));
      factors.push({ inputs, errors: cotangent.reshape([examples, c, -1]), ...Object.fromEntries(names) });
    }
    if (factors.length === trained.length) break;
    const onePerSeed = inputs.expandDims(1).broadcastTo([examples, c, ...layer.input]);
    cotangent = backward({ ...trace, input: onePerSeed.reshape([-1, ...layer.input]) }, cotangent).input;
  }
  return factors;
}

function gramOf({ inputs, errors, weight, bias }: Factors, { layout, frozen }: Step): Tensor {
  const [examples, c] = errors.shape;
  const moves = (name?: string) => name ? layout.get(frozen, name).flatten().slice(0, 0, 1).not() : 0;
  const ofInputs = inputs.matmul(inputs.transpose()).mul(moves(weight)).add(moves(bias));
  const rows = errors.reshape([examples * c, -1]);
  return rows.matmul(rows.transpose()).reshape([examples, c, examples, c])
    .mul(ofInputs.reshape([examples, 1, examples, 1])).reshape([examples * c, examples * c]);
}

/** The columns of U that belong to the given layers, of which there must be one or more. Frozen ones are 0. */
export function rowsOf(layers: readonly Factors[], step: Step): Rows {
  const { layout, frozen } = step;
  const sum = (term: (layer: Factors) => Tensor) => layers.map(term).reduce((a, b) => a.add(b));
  return {
    gram: sum((layer) => gramOf(layer, step)),
    times: (v) =>
      sum(({ inputs, errors, weight, bias }) => {
        const ofWeight = weight
          ? inputs.matmul(layout.get(v, weight).transpose())
          : zeros([inputs.shape[0], 1]);
        return errors.mul(ofWeight.add(bias ? layout.get(v, bias) : 0).expandDims(1)).sum(2).flatten();
      }),
    transposeTimes(a): Tensor {
      const parts = layout.split(zeros([layout.size]));
      for (const { inputs, errors, weight, bias } of layers) {
        const mixed = errors.mul(a.reshape(errors.shape.with(2, 1))).sum(1);
        if (weight) parts[weight] = mixed.transpose().matmul(inputs);
        if (bias) parts[bias] = mixed.sum(0);
      }
      return where(frozen, 0, layout.join(parts));
    },
  };
}

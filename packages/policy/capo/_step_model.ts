// The optimizers that CAPO's trial step imitates, on the output layer alone.

import { type Device, type Tensor, uniform, type Variable, where, type Write } from "@gradus/kernels";
import type { RowMeans } from "./_row_means.ts";
import type { Tokens } from "./_tokens.ts";
import type { Settings } from "./options.ts";

export interface StepModel {
  readonly state: Readonly<Record<string, Variable>>;
  /** U(G)/α for a gradient of the whole layer, `[K, d]`. */
  direction(gradient: Tensor): Tensor;
  /** U(G)·h/α for each token's own gradient, `[N, k]`. G is never stored. */
  logitChange(tokens: Tokens): Tensor;
  /** Takes in the accepted tokens' gradient. */
  learn(accepted: RowMeans): Write[];
}

export const SGD_MODEL: StepModel = {
  state: {},
  direction: (gradient) => gradient,
  logitChange: ({ u, h, advantage }) => u.mul(advantage.mul(h.square().sum(1)).expandDims(1)),
  learn: () => [],
};

/** @param steps t, the steps taken before this one. */
export function adamModel(device: Device, settings: Settings, steps: () => number): StepModel {
  const { vocabulary, hiddenSize, beta1, beta2, eps } = settings;
  const [m, v] = [0, 1].map(() => device.variable([vocabulary, hiddenSize]));
  const started = device.variable([]);
  const debias = (beta: number) => uniform(() => -1 / Math.expm1((steps() + 1) * Math.log(beta)));
  const average = (old: Tensor, x: Tensor, beta: number) => old.mul(beta).add(x.mul(1 - beta));

  /** Until some row has moments the step is SGD's, as in the authors' code. */
  function trial(g: Tensor, m: Tensor, v: Tensor): Tensor {
    const mHat = average(m, g, beta1).mul(debias(beta1));
    const vHat = average(v, g.square(), beta2).mul(debias(beta2));
    return where(started, mHat.div(vHat.sqrt().add(eps)), g);
  }

  return {
    state: { m, v, started },
    direction: (gradient) => trial(gradient, m, v),
    logitChange({ u, h, ids, advantage }): Tensor {
      const gradient = u.mul(advantage.expandDims(1)).expandDims(2).mul(h.expandDims(1));
      return trial(gradient, m.take(ids), v.take(ids)).mul(h.expandDims(1)).sum(2);
    },
    learn: ({ mean, reached }) => [
      m.assign(where(reached, average(m, mean, beta1).flushSubnormals(), m)),
      v.assign(where(reached, average(v, mean.square(), beta2).flushSubnormals(), v)),
      started.assign(started.maximum(reached.max())),
    ],
  };
}

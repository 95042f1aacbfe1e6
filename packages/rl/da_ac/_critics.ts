import type { TensorSpec } from "@gradus/core";
import { concat, type Rng, type Tensor } from "@gradus/kernels";
import { forward, initialWeights, type Model } from "@gradus/nn";
import type { DaAcSettings } from "./options.ts";

type Weights = Readonly<Record<string, Tensor>>;

/** The networks Q_j(s, u). Their tensors, named as in `q1.linear1.weight`, share one optimizer. */
export class Critics {
  readonly #model: Model;
  readonly #names: readonly string[];
  readonly #isOuter: boolean;

  constructor({ network, observationSize, criticInput, critics }: DaAcSettings, distributionSize: number) {
    this.#isOuter = criticInput === "outer";
    this.#model = network(
      this.#isOuter ? observationSize * distributionSize : observationSize + distributionSize,
      1,
    );
    this.#names = Array.from({ length: critics }, (_, j) => `q${j + 1}`);
  }

  tensors(seeds: Rng): Record<string, TensorSpec> {
    return Object.fromEntries(this.#names.flatMap((critic) => {
      const data = initialWeights(this.#model, { seed: seeds.bits(), biases: "uniform" });
      return this.#model.tensors.map(({ name, shape, kind }) => {
        const role = kind === "weight" || kind === "gain" ? undefined : kind;
        return [`${critic}.${name}`, { shape, role, data: data[name] }];
      });
    }));
  }

  /** Each critic's values, `[rows]`. */
  values(weights: Weights, states: Tensor, u: Tensor): Tensor[] {
    const input = this.#isOuter
      ? states.expandDims(2).mul(u.expandDims(1)).reshape([u.shape[0], -1])
      : concat([states, u], 1);
    return this.#names.map((critic) => {
      const own = this.#model.tensors.map(({ name }) => [name, weights[`${critic}.${name}`]]);
      return forward(this.#model, Object.fromEntries(own), input).flatten();
    });
  }
}

import { vjp } from "@gradus/autodiff";
import { parameters, type Params, type TensorSpec } from "@gradus/core";
import { Rng, type Tensor } from "@gradus/kernels";
import { forward, initialWeights, type Model } from "@gradus/nn";
import { show } from "../_checks.ts";
import type { Settings } from "./_options.ts";

type Tensors = Record<string, Tensor>;

/** A network's outputs at one input, and the way back from them. */
export interface Pass {
  readonly outputs: Tensor;
  /** The gradient of seed·outputs, by the names that the tensors have among all of the agent's. */
  pullback(seed: Tensor): Tensors;
}

function checkedModel({ network, inputSize }: Settings, outputs: number): Model {
  const model = network(inputSize, outputs);
  const sizes = [model?.input, model?.output].map((shape) => shape?.reduce((a, b) => a * b, 1));
  if (sizes[0] === inputSize && sizes[1] === outputs) return model;
  throw new TypeError(
    `Cannot create an agent: "network" must return a model of ${inputSize} inputs and ${outputs} outputs, got ` +
      (sizes[0] === undefined ? show(model) : sizes.join(" and ")),
  );
}

/**
 * An agent's networks. They share one set of parameters, with names such as `actor.linear1.weight`, so that one
 * program updates them all, or none if the guard refuses it.
 */
export class Networks<Name extends string> {
  readonly params: Params;
  readonly #models = {} as Record<Name, Model>;

  /** `outputs` gives the networks' names, and how many outputs each has. */
  constructor(settings: Settings, outputs: Record<Name, number>) {
    const seeds = new Rng(settings.seed);
    const specs: Record<string, TensorSpec> = {};
    for (const network in outputs) {
      const model = this.#models[network] = checkedModel(settings, outputs[network]);
      const weights = initialWeights(model, {
        weights: "sparse",
        sparsity: settings.sparsity,
        seed: seeds.bits(),
      });
      for (const { name, shape, kind } of model.tensors) {
        const role = kind === "weight" || kind === "gain" ? undefined : kind;
        specs[`${network}.${name}`] = { shape, role, data: weights[name] };
      }
    }
    this.params = parameters(settings.device, specs);
  }

  run(network: Name, input: Tensor): Pass {
    const model = this.#models[network], { layout, flat } = this.params;
    const rekeyed = (entry: (own: string, whole: string) => [string, Tensor]) =>
      Object.fromEntries(model.tensors.map(({ name }) => entry(name, `${network}.${name}`)));
    const { value, pullback } = vjp(
      (weights: Tensors) => forward(model, weights, input.reshape(model.input)).flatten(),
      rekeyed((own, whole) => [own, layout.get(flat, whole)]),
    );
    return {
      outputs: value,
      pullback(seed): Tensors {
        const grads = pullback(seed);
        return rekeyed((own, whole) => [whole, grads[own]]);
      },
    };
  }
}

import { grad } from "@gradus/autodiff";
import { type Tensor, where } from "@gradus/kernels";
import type { ActivationName, ModelLayer } from "./description.ts";

/** An activation f and its derivatives, entry by entry. At a kink they are those of the left side. */
export interface Activation {
  /** f(x). */
  value(x: Tensor): Tensor;
  /** f′(x). */
  slope(x: Tensor): Tensor;
  /** f″(x). */
  curvature(x: Tensor): Tensor;
  /** Whether f(−x) = −f(x). */
  readonly odd: boolean;
  /** Whether f″ is 0 wherever it exists. */
  readonly piecewiseLinear: boolean;
}

export const ACTIVATIONS: Record<ActivationName, (x: Tensor, leak: number) => Tensor> = {
  identity: (x) => x,
  relu: (x) => x.maximum(0),
  leakyRelu: (x, leak) => where(x.gt(0), x, x.mul(leak)),
  // The inner choice keeps eˣ from overflowing on the side not taken.
  elu: (x) => where(x.gt(0), x, where(x.gt(0), 0, x).expm1()),
  tanh: (x) => x.tanh(),
  sigmoid: (x) => x.sigmoid(),
  // ½(1 + tanh u) is sigmoid 2u.
  gelu: (x) => x.mul(x.square().mul(0.044715).add(1).mul(x).mul(Math.sqrt(8 / Math.PI)).sigmoid()),
  silu: (x) => x.mul(x.sigmoid()),
  softplus: (x) => x.softplus(),
};

export const ACTIVATION_NAMES = Object.keys(ACTIVATIONS) as ActivationName[];

/** A layer's function, if it is an activation. */
export function activationOf(layer: ModelLayer): Activation | undefined {
  if (!Object.hasOwn(ACTIVATIONS, layer.type)) return undefined;
  const leak = layer.type === "leakyRelu" ? layer.slope : 0;
  const derivative = (f: (x: Tensor) => Tensor) => (x: Tensor) => grad((z) => f(z).sum(), x);
  const value = (x: Tensor) => ACTIVATIONS[layer.type as ActivationName](x, leak);
  return {
    value,
    slope: derivative(value),
    curvature: derivative(derivative(value)),
    odd: layer.type === "tanh" || layer.type === "identity" || leak === 1,
    piecewiseLinear: ["identity", "relu", "leakyRelu"].includes(layer.type),
  };
}

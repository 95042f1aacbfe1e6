// Backpropagation between two points, with each activation's secant in place of its slope.

import { type Tensor, where } from "@gradus/kernels";
import { type Activation, activationOf, backward, type LayerTrace } from "@gradus/nn/layers";

/** How a backward pass is averaged. */
export interface Averaging {
  /** The precision of the device. */
  readonly dtype: "f32" | "f64";
  /** Linear layers and convolutions use their inputs and weights halfway between the points. */
  readonly linear?: boolean;
  /** The seed of the ordinary backward pass, if those layers' results are to be as long as they are in it. */
  readonly rescaleTo?: Tensor;
}

type Backward = ReturnType<typeof backward>;

/** About the cube root of the precision: below it, a quotient's cancellation outweighs the midpoint rule's error. */
const LEAST_GAP = { f32: 2 ** -7, f64: 2 ** -17 };

/** (φ(z̃) − φ(z))/(z̃ − z), entry by entry. */
export function secant(phi: Activation, z: Tensor, other: Tensor, dtype: Averaging["dtype"]): Tensor {
  const gap = other.sub(z);
  const [isTangent, tangent] = phi.piecewiseLinear
    ? [phi.slope(z).eq(phi.slope(other)), phi.slope(z)]
    : [gap.abs().lt(LEAST_GAP[dtype]), phi.slope(midpoint(z, other))];
  return where(isTangent, tangent, phi.value(other).sub(phi.value(z)).div(where(isTangent, 1, gap)));
}

export function midpoint(a: Tensor, b: Tensor): Tensor {
  return a.add(b).mul(0.5);
}

function halfway(here: LayerTrace, there: LayerTrace): LayerTrace {
  const weight = midpoint(here.weights.weight, there.weights.weight);
  return { ...here, input: midpoint(here.input, there.input), weights: { ...here.weights, weight } };
}

/** The factor that makes `tensors`, taken together, as long as `like`; 1 if either has no length. */
function lengthRatio(tensors: readonly Tensor[], like: readonly Tensor[]): Tensor {
  const [own, wanted] = [tensors, like].map((list) =>
    list.map((x) => x.dot(x)).reduce((a, b) => a.add(b)).sqrt()
  );
  return where(own.minimum(wanted).gt(0), wanted.div(own), 1);
}

function rescaled({ input, grads }: Backward, plain: Backward): Backward {
  const ratio = lengthRatio(Object.values(grads), Object.values(plain.grads));
  return {
    input: input.mul(lengthRatio([input], [plain.input])),
    grads: Object.fromEntries(Object.entries(grads).map(([name, grad]) => [name, grad.mul(ratio)])),
  };
}

/** Ḡ by tensor name, from two forward passes on one batch and a `seed` shaped like their outputs. */
export function secantBackward(
  here: readonly LayerTrace[],
  there: readonly LayerTrace[],
  seed: Tensor,
  { dtype, linear, rescaleTo }: Averaging,
): Record<string, Tensor> {
  const found: Record<string, Tensor> = {};
  let [cotangent, plainCotangent] = [seed, rescaleTo];
  for (const [i, trace] of [...here.entries()].reverse()) {
    const plain = plainCotangent && backward(trace, plainCotangent);
    plainCotangent = plain?.input;
    const activation = activationOf(trace.layer);
    if (activation) {
      cotangent = cotangent.mul(secant(activation, trace.input, there[i].input, dtype));
      continue;
    }
    const isBilinear = trace.layer.type === "linear" || trace.layer.type === "conv2d";
    const averaged = backward(isBilinear && linear ? halfway(trace, there[i]) : trace, cotangent);
    const { input, grads } = isBilinear && plain ? rescaled(averaged, plain) : averaged;
    Object.assign(found, grads);
    cotangent = input;
  }
  return found;
}

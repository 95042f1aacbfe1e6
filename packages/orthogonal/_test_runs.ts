import { parameters } from "@gradus/core";
import { constant, Rng } from "@gradus/kernels";
import { sharedDevice } from "@gradus/test-support/devices";

export function normals(steps, size, seed = 1) {
  const rng = new Rng(seed);
  return Array.from({ length: steps }, () => Array.from({ length: size }, () => rng.normal()));
}

/** One tensor's values after each gradient. `spec` is its shape, or its shape and more. */
export async function path(method, spec, gradients, device?) {
  using params = parameters(device ?? await sharedDevice("cpu-f64"), { w: spec });
  using optimizer = method.init(params, { onNonFinite: "skip" });
  const weights = [];
  for (const w of gradients) {
    await optimizer.stepAsync({ w });
    weights.push([...(await params.read()).w]);
  }
  return weights;
}

export async function evaluate(tensor) {
  return [...await (await sharedDevice("cpu-f64")).evaluate(tensor)];
}

/** Each list of values, of that shape, after `change`. */
export async function mapEach(lists, shape, change) {
  const results = await (await sharedDevice("cpu-f64")).evaluate(
    lists.map((values) => change(constant(values, shape))),
  );
  return results.map((values) => [...values]);
}

export const scaled = (values, factor) => values.map((x) => x * factor);

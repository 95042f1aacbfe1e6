/** The replay loop for vectors that hold parameters and recorded gradients. Runs in browsers too. */
import { type Method, type Optimizer, parameters, type Params, type TensorSpec } from "@gradus/core";
import type { Device } from "@gradus/kernels";
import { assertClose, type Numbers, type Tolerance } from "./close.ts";
import type { Fields, Vector } from "./replayer.ts";

/** Where a family of vectors departs from the usual layout. */
export interface ReplayOptions {
  /** Adds to a tensor's shape and data, such as a role. */
  describe?(name: string): Partial<Exclude<TensorSpec, readonly number[]>>;
  /** The needs of a step. Default: all of its input but `grads`. */
  needs?(input: Fields, params: Params): Fields;
  /** Reads values that a step expects, by key, where they are not `params`, `evalParams` or a metric. */
  read?: Readonly<Record<string, (optimizer: Optimizer<never>) => Numbers | Promise<Numbers>>>;
  /** Default: the vector's, relative above magnitude 1. */
  tolerance?: Tolerance;
}

/** The vector's first parameters, on a device. */
export function vectorParams(vector: Vector, device: Device, describe?: ReplayOptions["describe"]): Params {
  const specs = vector.params.map(({ name, shape, data }) => [name, { shape, data, ...describe?.(name) }]);
  return parameters(device, Object.fromEntries(specs));
}

/** Feeds each step's `input.grads` to `method`, and compares everything in its `expect`. */
export async function replaySteps<Needs>(
  vector: Vector,
  device: Device,
  method: Method<Needs>,
  { describe, needs, read, tolerance = vector.tolerance }: ReplayOptions = {},
): Promise<void> {
  using params = vectorParams(vector, device, describe);
  using optimizer = (method as Method<unknown>).init(params);
  const readers: NonNullable<ReplayOptions["read"]> = {
    params: () => params.read(),
    evalParams: () => optimizer.evaluationParams().read(),
    ...read,
  };
  for (const [index, { input, expect }] of vector.steps.entries()) {
    const { grads, ...rest } = input;
    await optimizer.stepAsync(grads, needs?.(input, params) ?? rest);
    for (const [key, expected] of Object.entries(expect)) {
      const actual = key in readers ? await readers[key](optimizer) : (await optimizer.metrics())[key];
      assertClose(actual, expected, tolerance, `step ${index}: ${key}`);
    }
  }
}

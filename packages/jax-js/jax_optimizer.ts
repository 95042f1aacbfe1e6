import type {
  Checkpointable,
  InitOptions,
  Method,
  NeedArguments,
  Optimizer,
  Selector,
  TensorInfo,
  TensorSpec,
} from "@gradus/core";
import { checkKind, option, resolveOptions, show } from "@gradus/core/authoring";
import { cpu, type Shape, webgpu } from "@gradus/kernels";
import { Adapter } from "./_adapter.ts";
import type { JaxJs, Library } from "./_jax.ts";

/** Options of {@linkcode jaxOptimizer}. */
export interface JaxOptimizerOptions extends InitOptions {
  /**
   * Gives an array, named by its path such as `"layers.0.w"`, a role or other axes. By default a matrix is
   * `[in, out]`, as in `np.dot(x, w)`, and a kernel is `[out, in, …]`, as in `lax.conv`.
   */
  readonly describe?: (
    name: string,
    shape: Shape,
  ) => Pick<TensorInfo, "role" | "inputAxis" | "outputAxis"> | undefined;
}

/**
 * A method at work on a tree of jax-js arrays. Like any jax-js function, each call takes one reference of every array
 * that it is given, unless it throws, and the arrays that it returns are the caller's.
 */
export interface JaxOptimizer<Needs> extends Disposable, Checkpointable {
  /** Starts afresh on these parameters. The state stays inside, so what it returns for optax's sake is empty. */
  init(params: object): never[];
  /**
   * Takes a step as optax does, and gives the updates to add to the parameters. Without `params` it goes on from
   * the weights after its last step. It cannot run inside `jit`.
   */
  update<Tree extends object>(
    grads: Tree,
    state: unknown,
    params?: Tree,
    ...needs: NeedArguments<Needs>
  ): [updates: Tree, state: never[]];
  /**
   * Takes a step on `loss(params, ...batch)`, from which it supplies the gradient and the needs `loss`, `hvp`,
   * `lossAt` and `gradAt`. It gives the loss before the step and the parameters after it. It needs no `init`.
   */
  minimize<Tree extends object, Batch extends unknown[], Value>(
    loss: (params: Tree, ...batch: Batch) => Value,
    params: Tree,
    ...batch: Batch
  ): Promise<[loss: Value, params: Tree]>;
  /** New arrays of the parameters, as the last step or `load` left them. */
  params<Tree extends object>(): Tree;
  /** New arrays of the weights to evaluate and export: an average for methods that keep one. */
  evaluationParams<Tree extends object>(): Tree;
  /** Holds the selected arrays and their state still. It replaces the last selection; `[]` frees all. */
  freeze(selector: Selector): void;
  /** Figures of the latest step, and the counts `steps` and `skipped`. On WebGPU it also reports refused steps. */
  metrics(): Promise<Record<string, number>>;
  /** A checkpoint of parameters and state, the same as any optimizer's. */
  save(): Promise<Uint8Array<ArrayBuffer>>;
  /** Resumes from a checkpoint, after `init`. Then `params()` gives the saved parameters. */
  load(checkpoint: Uint8Array): void;
}

function startedGpu(jax: Library): GPUDevice | undefined {
  try {
    return jax.getWebGPUDevice();
  } catch {
    // jax-js has no other way to ask.
    return undefined;
  }
}

/**
 * Turns a method into an optimizer for the given jax-js. Arrays on WebGPU are stepped on jax-js's own device, and
 * never leave it; all others on Gradus's CPU device. Call it after jax-js's `init`.
 *
 * @example Sophia-H gets its Hessian-vector products from the loss.
 * ```ts
 * import * as jax from "@jax-js/jax";
 * import { sophia } from "@gradus/curvature/sophia";
 * import { jaxOptimizer } from "@gradus/jax-js";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const loss = (w: jax.Array) => jax.numpy.square(w.sub(3)).sum();
 * using solver = await jaxOptimizer(jax, sophia({ lr: 0.2, gamma: 1, beta1: 0.5, beta2: 0.5, weightDecay: 0 }));
 * let w = jax.numpy.zeros([2]);
 * for (let i = 0; i < 100; i++) {
 *   const [value, next] = await solver.minimize(loss, w);
 *   value.dispose();
 *   w = next;
 * }
 * for (const x of await w.data()) assertAlmostEquals(x, 3, 1e-3);
 * ```
 */
export async function jaxOptimizer<Needs>(
  jax: JaxJs,
  method: Method<Needs>,
  options: JaxOptimizerOptions = {},
): Promise<JaxOptimizer<Needs>> {
  const subject = "a jax-js optimizer";
  if (typeof jax?.jvp !== "function" || !jax.numpy) {
    throw new TypeError(
      `Cannot create ${subject}: the first argument must be the jax-js module, got ${show(jax)}`,
    );
  }
  checkKind(subject, "method", method);
  const { describe, ...init } = resolveOptions(subject, options, {
    describe: option.optional(
      option.custom<JaxOptimizerOptions["describe"]>("a function", (x) => typeof x === "function"),
    ),
    onNonFinite: option.choice(["throw", "skip", "propagate"], "throw"),
    seed: option.integer("[0, 4294967296)", 0),
  });
  function specOf(name: string, shape: Shape): TensorSpec {
    const given = describe?.(name, shape);
    const isInOut = shape.length === 2 && given?.inputAxis === undefined && given?.outputAxis === undefined;
    return { shape, ...given, ...(isInOut && { inputAxis: 0, outputAxis: 1 }) };
  }
  const library = jax as unknown as Library;
  const gpu = startedGpu(library);
  return new Adapter(library, {
    cpu: await cpu(),
    webgpu: gpu && await webgpu({ device: gpu }),
    specOf,
    start: (params) => method.init(params, init) as Optimizer<Record<string, unknown>>,
  }) as JaxOptimizer<Needs>;
}

import { type InitOptions, type Method, parameters, type TensorInfo, type WithLoss } from "@gradus/core";
import { checkKind, option, resolveOptions, show } from "@gradus/core/authoring";
import { cpu, type Device, type Shape } from "@gradus/kernels";
import { traitsOf } from "./_traits.ts";
import type { Start } from "./_groups.ts";
import type { Gradients, Library, NamedTensor, TensorFlow, TfTensor, TfVariable } from "./_tensorflow.ts";
import { Trainer } from "./_trainer.ts";

/** Options of {@linkcode tfOptimizer}. */
export interface TfOptimizerOptions extends InitOptions {
  /**
   * Says what a variable's name does not, such as `{ role: "head" }`. By default a weight's last two axes are
   * inputs and outputs, and biases, embeddings and depthwise and transposed kernels are known by their names.
   */
  readonly describe?: (
    name: string,
    shape: Shape,
  ) => Pick<TensorInfo, "role" | "inputAxis" | "outputAxis"> | undefined;
}

/** What the result of {@linkcode tfOptimizer} has beyond a `tf.Optimizer`. */
export interface TfExtras extends Disposable {
  /** Figures of the latest step, such as `lr`, and the counts `steps` and `skipped`. */
  metrics(): Promise<Record<string, number>>;
  /** Runs `use` with the variables set to the weights to evaluate, such as Schedule-Free's average, and sets them back. */
  withEvaluationParams<Result>(use: () => Result | Promise<Result>): Promise<Result>;
  /** A checkpoint of the optimizer's state. */
  save(): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Takes the state from a checkpoint, and leaves the variables alone. The next step finds each variable's state by
   * name or, in a model that was built again under other names, by position.
   */
  load(checkpoint: Uint8Array): void;
}

const CHECKPOINT = "gradus_checkpoint";

function subclass(tf: Library, trainer: Trainer, device: Device): TfExtras {
  return new class GradusOptimizer extends tf.Optimizer implements TfExtras {
    static readonly className = "Gradus";

    get iterations(): number {
      return trainer.calls;
    }

    // The inherited one drops the loss before the step, and leaks if the step throws.
    minimize(loss: () => TfTensor, returnCost = false, variables?: TfVariable[]): TfTensor | null {
      const { value, grads } = this.computeGradients(loss, variables);
      let keepsValue = false;
      try {
        trainer.step(variables?.map(({ name }) => ({ name, tensor: grads[name]! })) ?? grads, value);
        keepsValue = returnCost;
        return returnCost ? value : null;
      } finally {
        for (const gradient of Object.values(grads)) gradient?.dispose();
        if (!keepsValue) value.dispose();
      }
    }

    applyGradients(gradients: Gradients): void {
      trainer.step(gradients);
    }

    readonly metrics = trainer.metrics.bind(trainer);
    readonly withEvaluationParams = trainer.withEvaluationParams.bind(trainer);
    readonly save = trainer.save.bind(trainer);
    readonly load = trainer.load.bind(trainer);

    async getWeights(): Promise<NamedTensor[]> {
      const words = new Int32Array((await trainer.save()).buffer);
      return [{ name: CHECKPOINT, tensor: tf.tensor(words, [words.length], "int32") }];
    }

    async setWeights(weights: readonly NamedTensor[]): Promise<void> {
      if (weights.length !== 1 || weights[0].name !== CHECKPOINT) {
        const names = show(weights.map(({ name }) => name));
        throw new TypeError(`Cannot set the weights: expected those of a Gradus optimizer, got ${names}`);
      }
      trainer.load(new Uint8Array(Int32Array.from(await weights[0].tensor.data()).buffer));
    }

    getConfig(): never {
      throw new TypeError(
        "Cannot store a Gradus optimizer in a model's file, as a method is code: " +
          "leave out includeOptimizer, and keep the bytes of optimizer.save() beside the model",
      );
    }

    dispose(): void {
      trainer[Symbol.dispose]();
      device[Symbol.dispose]();
    }

    [Symbol.dispose](): void {
      this.dispose();
    }
  }();
}

/**
 * Turns a method into a `tf.Optimizer` of the given TensorFlow.js. The step runs on Gradus's CPU device, whatever the
 * backend. The method may need the loss, which `minimize` and `fit` supply, but nothing else.
 *
 * State is kept by variable name. A variable that is frozen or has no gradient stays put, and so does its state.
 *
 * @example
 * ```ts
 * import * as tf from "@tensorflow/tfjs";
 * import { adam } from "@gradus/first-order";
 * import { tfOptimizer } from "@gradus/tfjs";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * const x = tf.variable(tf.scalar(0));
 * using optimizer = await tfOptimizer(tf, adam({ lr: 0.1 }));
 * for (let i = 0; i < 200; i++) optimizer.minimize(() => x.sub(3).square());
 * assertAlmostEquals(x.arraySync(), 3, 1e-3);
 * ```
 */
export async function tfOptimizer<Tf extends TensorFlow>(
  tf: Tf,
  method: Method<WithLoss>,
  options: TfOptimizerOptions = {},
): Promise<InstanceType<Tf["Optimizer"]> & TfExtras> {
  const subject = "a TensorFlow.js optimizer";
  if (typeof tf?.Optimizer !== "function" || typeof tf.engine !== "function") {
    throw new TypeError(
      `Cannot create ${subject}: the first argument must be the tf module, got ${show(tf)}`,
    );
  }
  checkKind(subject, "method", method);
  const { describe, ...init } = resolveOptions(subject, options, {
    describe: option.optional(
      option.custom<TfOptimizerOptions["describe"]>("a function", (x) => typeof x === "function"),
    ),
    onNonFinite: option.choice(["throw", "skip", "propagate"], "throw"),
    seed: option.integer("[0, 4294967296)", 0),
  });
  const device = await cpu();
  const start: Start = (weights) => {
    const specs = weights.map((
      { name, shape },
    ) => [name, { shape, ...traitsOf(name, shape, describe?.(name, shape)) }]);
    const params = parameters(device, Object.fromEntries(specs));
    try {
      return method.init(params, init);
    } catch (error) {
      params[Symbol.dispose]();
      throw error;
    }
  };
  const library = tf as unknown as Library;
  return subclass(library, new Trainer(library, start), device) as InstanceType<Tf["Optimizer"]> & TfExtras;
}

/** Starts jax-js, and makes its lazy arrays do their work. */
import { blockUntilReady, defaultDevice, getWebGPUDevice, init, jit, numpy as np } from "@jax-js/jax";
import type { Backend } from "./contender.ts";

/** A function of arrays. Like every jax-js function, it takes one reference of each argument. */
export type Kernel = (...arrays: np.Array[]) => np.Array[];

/** A way of running jax-js. */
export interface Engine {
  /** Applies `jit`. Work is under way once the result has been called and `settle` awaited. */
  compile(kernel: Kernel): Kernel;
  /** Ends a step whose outputs are given. */
  settle(outputs: np.Array[]): void | Promise<void>;
  /** Waits for all work so far. */
  finish?(): Promise<unknown>;
}

/** Selects a backend. */
export async function startEngine(backend: Backend): Promise<Engine> {
  const device = backend === "webgpu" ? "webgpu" : "wasm";
  if (!(await init(device)).includes(device)) throw new Error(`Cannot start jax-js's ${device} device`);
  defaultDevice(device);

  // Awaiting an array sends its kernels to the worker pool.
  if (backend === "wasm-threads") {
    return {
      compile: (kernel) => jit(kernel),
      settle: async (outputs) => void await blockUntilReady(outputs),
    };
  }

  // Each output of a call carries all the call's kernels. So asking for a scalar that merely passes through
  // runs them at once, on this thread or the GPU's queue, and copies nothing large.
  const token = np.array(new Float32Array(2));
  return {
    compile(kernel) {
      const compiled = jit((passenger: np.Array, ...arrays: np.Array[]) => [passenger, ...kernel(...arrays)]);
      return (...arrays) => {
        const [passenger, ...outputs] = compiled(token.ref, ...arrays);
        if (backend === "webgpu") passenger.gpuBufferSync();
        else passenger.dataSync();
        return outputs;
      };
    },
    settle() {},
    finish: backend === "webgpu" ? () => getWebGPUDevice().queue.onSubmittedWorkDone() : undefined,
  };
}

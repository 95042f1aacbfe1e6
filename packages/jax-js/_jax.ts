// The little of jax-js that the adapter uses. Importing its own types would make it a dependency.

/** The jax-js module: `import * as jax from "@jax-js/jax"`. */
export interface JaxJs {
  /** Its array functions. */
  readonly numpy: object;
  /** Its forward-mode derivative. */
  readonly jvp: (...args: never[]) => unknown;
}

/** Each method takes one reference of the array. */
export interface JaxArray {
  readonly shape: number[];
  readonly dtype: string;
  readonly device: string;
  readonly ref: JaxArray;
  readonly refCount: number;
  slice(range: [number, number]): JaxArray;
  reshape(shape: number[]): JaxArray;
  data(): Promise<Float32Array>;
  dataSync(): Float32Array;
  gpuBufferSync(): GPUBuffer;
  dispose(): void;
}

export type Loss = (params: unknown) => JaxArray;

/** {@linkcode JaxJs}, from the inside. */
export interface Library {
  readonly Array: abstract new () => JaxArray;
  readonly numpy: {
    array(values: Float32Array, options: { shape: number[]; device: string }): JaxArray;
    zeros(shape: number[], options: { device: string }): JaxArray;
  };
  readonly tree: { ref<Tree>(tree: Tree): Tree; dispose(tree: unknown): void };
  grad(loss: Loss): (params: unknown) => unknown;
  valueAndGrad(loss: Loss): (params: unknown) => [JaxArray, unknown];
  jvp(f: (params: unknown) => unknown, primals: unknown[], tangents: unknown[]): [unknown, unknown];
  getWebGPUDevice(): GPUDevice;
}

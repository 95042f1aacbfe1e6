/** What a library implements to take part. Arrays are row-major f32, and no contender may modify them. */

/** AdamW with decoupled decay: w ← (1 − lr·weightDecay)·w − lr·m̂/(√v̂ + eps). */
export interface AdamWOptions {
  lr: number;
  beta1: number;
  beta2: number;
  eps: number;
  weightDecay: number;
}

/** A named tensor on the host. A layer's weight is [outputs, inputs]. */
export interface HostTensor {
  name: string;
  shape: number[];
  data: Float32Array<ArrayBuffer>;
}

/** A square matrix on the host. */
export interface Square {
  size: number;
  a: Float32Array<ArrayBuffer>;
}

/** The inputs of each kind of work. Everything goes to the device before timing, unless noted. */
export interface Problems {
  /** A step applies `grads`, the same every time. Result: the parameters by name. */
  adamw: { params: HostTensor[]; grads: HostTensor[]; options: AdamWOptions };
  /** A step computes a·b. Result: `product`. */
  matmul: Square & { b: Float32Array<ArrayBuffer> };
  /** A step applies `grad` to the matrix `a`, with Nesterov momentum and no decay. Result: `a`. */
  muon: Square & {
    grad: Float32Array<ArrayBuffer>;
    options: { lr: number; momentum: number; nsSteps: number };
  };
  /**
   * Step t takes batch t (cyclically) from the host, and applies AdamW to the gradient of the mean softmax
   * cross-entropy of linear, ReLU, linear. The parameters are w1, b1, w2, b2. Result: those by name.
   */
  trainMlp: {
    params: HostTensor[];
    batches: { inputs: Float32Array<ArrayBuffer>; labels: Int32Array<ArrayBuffer> }[];
    options: AdamWOptions;
  };
  /**
   * Step t takes transition t (cyclically) from the host, evaluates V(next) and V(state), applies Intentional
   * TD and ends with δ on the host. No episode ends. Each hidden layer is linear, LayerNorm (no gain or shift,
   * eps 1e-5), leaky ReLU (0.01). The parameters are w1, b1, w2, b2, w3, b3. Result: those by name.
   */
  streamingTd: {
    params: HostTensor[];
    transitions: { state: Float32Array<ArrayBuffer>; reward: number; next: Float32Array<ArrayBuffer> }[];
    options: Record<"eta" | "gamma" | "lambda" | "beta2" | "eps" | "clipMult" | "betaClip", number>;
  };
  /** A step factors the symmetric `a` afresh. Result: `values` in any order, and `vectors` in columns. */
  eigh: Square;
  /** A step factors `a` afresh. Result: `u`, `s` and `v`, with a = u·diag(s)·vᵀ. */
  svd: Square;
}

/** Where a case runs. */
export type DeviceKind = "cpu" | "webgpu";

/** Arrays on the host, by name. */
export type Result = Record<string, ArrayLike<number>>;

/** One library set up on one problem. It lives until its process ends, so it need not free anything. */
export interface Run {
  /** Does one step, or hands it to the device. */
  step(): void | Promise<void>;
  /** Waits until every step so far is done; the clock stops after it. Omitted where `step` itself waits. */
  finish?(): Promise<unknown>;
  /** Reads the outcome. Not timed. */
  result(): Result | Promise<Result>;
}

/** A library: how it sets up each kind of work that it can do. */
export type Contender = {
  [Kind in keyof Problems]?: (problem: Problems[Kind], device: DeviceKind) => Run | Promise<Run>;
};

/** How a peer runs. */
export type Backend = "wasm" | "wasm-threads" | "webgpu";

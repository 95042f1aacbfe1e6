// The little of TensorFlow.js that the adapter uses. Importing its own types would make it a dependency.

export interface TfTensor {
  readonly shape: number[];
  readonly dtype: string;
  dataSync(): ArrayLike<number>;
  data(): Promise<ArrayLike<number>>;
  dispose(): void;
}

export interface TfVariable extends TfTensor {
  readonly name: string;
  readonly trainable: boolean;
  readonly isDisposed: boolean;
  assign(value: TfTensor): void;
}

export interface NamedTensor {
  readonly name: string;
  readonly tensor: TfTensor;
}

export type Gradients = Readonly<Record<string, TfTensor | null>> | readonly NamedTensor[];

/** The TensorFlow.js module: `import * as tf from "@tensorflow/tfjs"`, or its core or Node build. */
export interface TensorFlow {
  /** The class that optimizers extend. */
  readonly Optimizer: abstract new () => object;
  /** Gives the engine, which knows variables by name. */
  engine(): object;
}

/** {@linkcode TensorFlow}, from the inside. */
export interface Library {
  readonly Optimizer: new () => {
    computeGradients(
      loss: () => TfTensor,
      variables?: TfVariable[],
    ): { value: TfTensor; grads: Record<string, TfTensor | null> };
  };
  engine(): { readonly registeredVariables: Readonly<Record<string, TfVariable | undefined>> };
  tensor(values: ArrayLike<number>, shape: readonly number[], dtype: string): TfTensor;
}

export function assign(tf: Library, variable: TfVariable, values: ArrayLike<number>): void {
  const tensor = tf.tensor(values, variable.shape, "float32");
  variable.assign(tensor);
  tensor.dispose();
}

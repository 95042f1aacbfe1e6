import * as tf from "@tensorflow/tfjs";

tf.enableProdMode();
await tf.setBackend("cpu");

export { tf };

export const x = tf.randomNormal([16, 4], 0, 1, "float32", 1);
export const y = tf.tidy(() => x.matMul(tf.randomNormal([4, 2], 0, 1, "float32", 2)).tanh());

/** The same weights each time, under new names. */
export function network() {
  const dense = (units: number, seed: number, more = {}) =>
    tf.layers.dense({ units, kernelInitializer: tf.initializers.glorotUniform({ seed }), ...more });
  return tf.sequential({ layers: [dense(8, 3, { inputShape: [4], activation: "tanh" }), dense(2, 4)] });
}

/** Takes `steps` steps on the whole batch, and gives their losses. */
export async function fit(model: tf.LayersModel, optimizer: tf.Optimizer, steps: number) {
  model.compile({ optimizer, loss: "meanSquaredError", metrics: ["mse"] });
  const { history } = await model.fit(x, y, { epochs: steps, shuffle: false, verbose: 0 });
  return history.loss as number[];
}

export function weightsOf(model: { getWeights(): tf.Tensor[] }) {
  return model.getWeights().map((weight) => [...weight.dataSync()]);
}

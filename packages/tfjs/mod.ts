/**
 * Any Gradus method as a `tf.Optimizer`, for `model.compile`, `fit` and `minimize`. It works with the copy of
 * TensorFlow.js that it is given, and depends on none.
 *
 * @module
 */

export type { TensorFlow } from "./_tensorflow.ts";
export { type TfExtras, tfOptimizer, type TfOptimizerOptions } from "./tf_optimizer.ts";

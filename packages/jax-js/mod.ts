/**
 * Any Gradus method as an optimizer of jax-js trees, with optax's `init` and `update`, and with Hessian-vector
 * products from the loss function. It works with the copy of jax-js that it is given, and depends on none.
 *
 * @module
 */

export type { JaxJs } from "./_jax.ts";
export { type JaxOptimizer, jaxOptimizer, type JaxOptimizerOptions } from "./jax_optimizer.ts";

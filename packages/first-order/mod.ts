/**
 * The standard optimizers, with PyTorch's rules and defaults, and the transforms that they are made of. Start
 * with {@linkcode adamw}.
 *
 * @module
 */

export * from "./adagrad.ts";
export * from "./adam.ts";
export * from "./adamw.ts";
export * from "./lion.ts";
export * from "./rmsprop.ts";
export * from "./schedule_free.ts";
export * from "./sgd.ts";
export * from "./td_lambda.ts";

import { full, Tensor, zeros } from "@gradus/kernels";
import { sweep } from "./reverse.ts";
import { arrangeLike, leavesLike, leavesOf, type Like, type Tensors } from "./tensors.ts";

/**
 * Traces `f` at `at`. `pullback` multiplies cotangents, shaped like the value, by the transposed Jacobian, and may
 * be called many times. Tensors that `f` takes from elsewhere than its argument count as constants.
 *
 * @example
 * ```ts
 * import { constant, cpu } from "@gradus/kernels";
 * import { vjp } from "@gradus/autodiff";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const { pullback } = vjp((x) => x.square(), constant([1, 2]));
 * assertEquals(await device.evaluate(pullback(constant([10, 100]))), Float32Array.of(20, 400));
 * ```
 */
export function vjp<In extends Tensors, Out extends Tensors>(
  f: (x: Like<In>) => Out,
  at: In,
): { value: Out; pullback: (cotangent: Like<Out>) => Like<In> } {
  if (typeof f !== "function") {
    throw new TypeError(`Cannot differentiate: expected a function, got ${typeof f}`);
  }
  // New identities tell the argument from other uses of the same tensor, as in nested derivatives.
  const sources = leavesOf("the argument", at).map((x) =>
    new Tensor({ kind: "alias", differentiable: true }, [x], x.shape, x.dtype)
  );
  const value = f(arrangeLike(at, [...sources]));
  const results = leavesOf("the result", value);
  return {
    value,
    pullback: (cotangent) =>
      arrangeLike(at, sweep(sources, results, leavesLike("the cotangent", cotangent as Tensors, value))),
  };
}

/** The value of a scalar function at `at`, and its gradient there. */
export function valueAndGrad<In extends Tensors>(
  f: (x: Like<In>) => Tensor,
  at: In,
): { value: Tensor; grad: Like<In> } {
  const { value, pullback } = vjp(f, at);
  if (value.size !== 1) {
    const got = value instanceof Tensor ? `shape [${value.shape.join(", ")}]` : "several tensors";
    throw new TypeError(
      `Cannot take a gradient: the result must be one number, got ${got}; sum it or use vjp`,
    );
  }
  return { value, grad: pullback(full(value.shape, 1)) };
}

/**
 * The gradient of a scalar function at `at`, arranged like `at`.
 *
 * At a tie `x.maximum(y)` and `x.minimum(y)` follow y, so a ReLU has slope 0 at 0, as `abs` has. Entries that tie in
 * `max` or `min` share equally. A branch that `where` does not take must still have a finite derivative.
 */
export function grad<In extends Tensors>(f: (x: Like<In>) => Tensor, at: In): Like<In> {
  return valueAndGrad(f, at).grad;
}

/** The value of `f` at `at`, and the product of its Jacobian with `direction`. */
export function jvp<In extends Tensors, Out extends Tensors>(
  f: (x: Like<In>) => Out,
  at: In,
  direction: Like<In>,
): { value: Out; tangent: Like<Out> } {
  const { value, pullback } = vjp(f, at);
  // A pullback is linear, so its own pullback is the Jacobian, wherever it is taken.
  const transposed = vjp(
    (cotangents: Tensor[]) => leavesOf("the gradient", pullback(arrangeLike(value, cotangents)) as Tensors),
    leavesOf("the result", value).map(({ shape }) => zeros(shape)),
  );
  const tangents = transposed.pullback(leavesLike("the direction", direction as Tensors, at));
  return { value, tangent: arrangeLike(value, tangents) };
}

/** The product of a scalar function's Hessian at `at` with `direction`. The Hessian is never formed. */
export function hvp<In extends Tensors>(f: (x: Like<In>) => Tensor, at: In, direction: Like<In>): Like<In> {
  const gradient = (x: Tensor[]) => grad((y: Tensor[]) => f(arrangeLike(at, y)), x);
  const { pullback } = vjp(gradient, leavesOf("the argument", at));
  return arrangeLike(at, pullback(leavesLike("the direction", direction as Tensors, at)));
}

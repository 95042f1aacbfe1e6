import { grad, hvp, vjp } from "@gradus/autodiff";
import { type Objective, Params } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import { constant, Tensor } from "@gradus/kernels";
import type { Weights } from "./_kind.ts";

/**
 * A loss bound to parameters. It meets the needs `loss`, `hvp`, `lossAt` and `gradAt`, and a step computes only those
 * that its method uses. Vectors are flat, in the order of the parameters' layout.
 */
export interface LossObjective extends Objective {
  /** The loss at the current parameters. */
  readonly loss: Tensor;
  /** The product of the Hessian there with a direction. */
  readonly hvp: { readonly traced: (direction: Tensor) => Tensor };
  /** The loss at another point. */
  readonly lossAt: { readonly traced: (point: Tensor) => Tensor };
  /** The gradient at another point. */
  readonly gradAt: { readonly traced: (point: Tensor) => Tensor };
}

export function checkParams(action: string, params: Params): void {
  if (!(params instanceof Params)) {
    throw new TypeError(
      `Cannot ${action}: expected Params from createParams() or parameters(), got ${show(params)}`,
    );
  }
}

/**
 * Binds any loss in the traced language to parameters. Data that changes comes in through variables, `feed` or
 * `uniform`: make them outside `loss`, which is traced several times.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { sgd } from "@gradus/first-order";
 * import { bindLoss } from "@gradus/nn";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { x: [] });
 * const objective = bindLoss(params, ({ x }) => x.sub(3).square());
 * using optimizer = sgd({ lr: 0.25 }).init(params);
 * for (let i = 0; i < 30; i++) optimizer.step(objective);
 * assertAlmostEquals((await params.read()).x[0], 3, 1e-5);
 * ```
 */
export function bindLoss(
  params: Params,
  loss: (weights: Readonly<Record<string, Tensor>>) => Tensor,
): LossObjective {
  checkParams("bind a loss", params);
  if (typeof loss !== "function") {
    throw new TypeError(`Cannot bind a loss: expected a function of tensors by name, got ${show(loss)}`);
  }
  const { layout, flat } = params;
  function scalar(weights: Weights): Tensor {
    const value = loss(weights);
    if (value instanceof Tensor && value.size === 1) return value.reshape([]);
    throw new TypeError(
      `Cannot bind a loss: it must return a scalar tensor, got ${show(value?.shape ?? value)}`,
    );
  }
  const lossAt = (point: Tensor) => scalar(layout.split(point));
  const gradAt = (point: Tensor) => layout.join(grad(scalar, layout.split(point)));
  const { value, pullback } = vjp(scalar, layout.split(flat));
  let grads: Tensor | undefined;
  return {
    loss: value,
    get grads(): Tensor {
      return grads ??= layout.join(pullback(constant(1)));
    },
    hvp: { traced: (direction) => layout.join(hvp(scalar, layout.split(flat), layout.split(direction))) },
    lossAt: { traced: lossAt },
    gradAt: { traced: gradAt },
  };
}

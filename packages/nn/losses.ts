import { type OptionRule, show } from "@gradus/core/authoring";
import { eye, full, oneHot, type Shape, softmax, Tensor, where } from "@gradus/kernels";
import { sameShape } from "./_shapes.ts";

/**
 * The built-in losses. Each is a mean over the examples of a batch, of:
 *
 * - `"crossEntropy"`: −ln softmax(z)[y] for logits z and a class y from 0; for a sequence, its mean over the places.
 * - `"squaredError"`: the mean of (z − y)² over the example's outputs.
 * - `"halfSquaredError"`: ½ Σ(z − y)² over them.
 * - `"logistic"`: the mean of ln(1 + eᶻ) − yz over them, for logits z and targets y in [0, 1].
 */
export type LossName = "crossEntropy" | "squaredError" | "halfSquaredError" | "logistic";

/** A built-in loss, or a traced function of a batch that gives a loss for each example, or one for all. */
export type Loss = LossName | ((outputs: Tensor, targets: Tensor) => Tensor);

interface Definition {
  /** Terms whose mean is the loss, with the batch as their first axis. */
  terms(z: Tensor, y: Tensor): Tensor;
  /** The diagonal of the Hessian of one example's loss in its outputs. */
  curvature(z: Tensor): Tensor;
}

function byExample(x: Tensor): Tensor {
  return x.reshape([x.shape[0], -1]);
}

const perExample = (z: Tensor) => z.size / z.shape[0];
const variance = (q: Tensor) => q.mul(q.complement());

const LOSSES: Record<LossName, Definition> = {
  crossEntropy: {
    terms(z, y) {
      const shifted = z.sub(z.max(-1, { keepDims: true }).stopGradient());
      // A mask, unlike a gather, has a derivative that fuses.
      const picked = where(oneHot(y.cast("u32"), z.shape.at(-1)!), shifted, 0).sum(-1);
      return shifted.exp().sum(-1).log().sub(picked);
    },
    curvature: (z) => variance(softmax(z)).mul(z.shape.at(-1)! / perExample(z)),
  },
  squaredError: {
    terms: (z, y) => z.sub(y).square(),
    curvature: (z) => full(z.shape, 2 / perExample(z)),
  },
  halfSquaredError: {
    terms: (z, y) => z.sub(y).square().mul(perExample(z) / 2),
    curvature: (z) => full(z.shape, 1),
  },
  logistic: {
    terms: (z, y) => z.softplus().sub(y.mul(z)),
    curvature: (z) => variance(z.sigmoid()).div(perExample(z)),
  },
};

export const LOSS: OptionRule<Loss> = (given, refuse) =>
  typeof given === "function" || typeof given === "string" && Object.hasOwn(LOSSES, given)
    ? given as Loss
    : refuse(`one of ${Object.keys(LOSSES).map(show).join(", ")}, or a function`);

function definitionOf(loss: LossName): Definition {
  if (Object.hasOwn(LOSSES, loss)) return LOSSES[loss];
  throw new RangeError(
    `Cannot take a loss: it must be one of ${show(Object.keys(LOSSES))}, got ${show(loss)}`,
  );
}

/** The shape of the targets that go with outputs of the given shape. */
export function targetShapeOf(loss: Loss, outputs: Shape): Shape {
  return loss === "crossEntropy" ? outputs.slice(0, -1) : outputs;
}

function termsOf(loss: Loss, outputs: Tensor, targets: Tensor): Tensor {
  if (typeof loss === "function") {
    const terms = loss(outputs, targets);
    if (terms instanceof Tensor) return terms;
    throw new TypeError(`Cannot take a loss: the function must return a tensor, got ${show(terms)}`);
  }
  const { terms } = definitionOf(loss);
  const shape = targetShapeOf(loss, outputs.shape);
  if (!(targets instanceof Tensor) || !sameShape(targets.shape, shape)) {
    throw new TypeError(
      `Cannot take the loss "${loss}": outputs of shape ${show(outputs.shape)} need targets of shape ${
        show(shape)
      }, got ${show(targets?.shape ?? targets)}`,
    );
  }
  return terms(outputs, targets.cast("float"));
}

/** The loss of a batch, a scalar in the traced language. The first axis of `outputs` is the batch. */
export function meanLoss(loss: Loss, outputs: Tensor, targets: Tensor): Tensor {
  return termsOf(loss, outputs, targets).mean();
}

/** One loss for each example. */
export function exampleLosses(loss: Loss, outputs: Tensor, targets: Tensor): Tensor {
  const terms = termsOf(loss, outputs, targets);
  if (terms.shape[0] !== outputs.shape[0]) {
    throw new TypeError(
      `Cannot evaluate: the loss function must give a loss for each example, got shape ${show(terms.shape)}`,
    );
  }
  return byExample(terms).mean(1);
}

/** The diagonal of the Hessian of the batch's mean loss in `outputs`. It has their shape and includes the 1/batch. */
export function lossCurvature(loss: LossName, outputs: Tensor): Tensor {
  return definitionOf(loss).curvature(outputs).div(outputs.shape[0]);
}

/**
 * For `outputs` of shape `[batch, c]`, seeds s of shape `[batch, c, c]`: Σₖ s[i, k]·s[i, k]ᵀ is the Hessian of example
 * i's own loss in its outputs. There is no 1/batch in them.
 */
export function lossFactors(loss: LossName, outputs: Tensor): Tensor {
  if (outputs.rank !== 2) {
    throw new TypeError(`Cannot factor a loss: the outputs must be [batch, c], got ${show(outputs.shape)}`);
  }
  const units = eye(outputs.shape[1]);
  if (loss !== "crossEntropy") return definitionOf(loss).curvature(outputs).sqrt().expandDims(2).mul(units);
  const q = softmax(outputs);
  return q.sqrt().expandDims(2).mul(units.sub(q.expandDims(1)));
}

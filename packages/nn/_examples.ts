// Checks of examples that come as plain arrays.

import { option, type OptionRule, show } from "@gradus/core/authoring";
import type { Shape } from "@gradus/kernels";
import { isShape, sameShape } from "./_shapes.ts";
import type { Model } from "./description.ts";
import { type Loss, targetShapeOf } from "./losses.ts";

export const TARGET_SHAPE: OptionRule<Shape | undefined> = option.optional(
  option.custom("a list of positive integers", isShape),
);

/** The shape of one example's targets. Only a user's own loss may choose it. */
export function exampleTargets(action: string, model: Model, loss: Loss, chosen?: Shape): Shape {
  if (loss === "crossEntropy" && !(model.output.at(-1)! >= 2)) {
    throw new TypeError(
      `Cannot ${action}: "crossEntropy" needs two outputs or more, got ${show(model.output)}; use "logistic"`,
    );
  }
  const shape = targetShapeOf(loss, model.output);
  if (chosen && typeof loss !== "function" && !sameShape(chosen, shape)) {
    throw new TypeError(
      `Cannot ${action}: "targetShape" must be ${show(shape)} for "${loss}", got ${show(chosen)}`,
    );
  }
  return chosen ?? shape;
}

export function checkLength(
  action: string,
  what: string,
  values: ArrayLike<number>,
  rows: number,
  each: number,
): void {
  const isFlat = typeof values?.[0] === "number";
  if (!isFlat || values.length !== rows * each) {
    throw new TypeError(
      `Cannot ${action}: the ${what} must be one flat array of ${rows} × ${each} numbers, got ${
        isFlat ? values.length : show(values)
      }`,
    );
  }
}

function checkIndices(action: string, what: string, values: ArrayLike<number>, count: number): void {
  for (let i = 0; i < values.length; i++) {
    if (!Number.isInteger(values[i]) || values[i] < 0 || values[i] >= count) {
      throw new RangeError(
        `Cannot ${action}: a ${what} must be an integer in [0, ${count}), got ${
          show(values[i])
        } at index ${i}`,
      );
    }
  }
}

export function checkInputs(action: string, { layers }: Model, inputs: ArrayLike<number>): void {
  const first = layers[0];
  if (first.type === "embedding") checkIndices(action, "token", inputs, first.vocabulary);
}

export function checkTargets(action: string, model: Model, loss: Loss, targets: ArrayLike<number>): void {
  if (loss === "crossEntropy") checkIndices(action, "label", targets, model.output.at(-1)!);
  if (loss !== "logistic") return;
  for (let i = 0; i < targets.length; i++) {
    if (!(targets[i] >= 0 && targets[i] <= 1)) {
      throw new RangeError(
        `Cannot ${action}: a logistic target must be in [0, 1], got ${show(targets[i])} at index ${i}`,
      );
    }
  }
}

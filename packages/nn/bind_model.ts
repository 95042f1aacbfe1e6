import { vjp } from "@gradus/autodiff";
import type { Params } from "@gradus/core";
import { option, resolveOptions } from "@gradus/core/authoring";
import { type Device, type Shape, Tensor, uniform } from "@gradus/kernels";
import { checkInputs, checkLength, checkTargets, exampleTargets, TARGET_SHAPE } from "./_examples.ts";
import { COUNT, type Weights } from "./_kind.ts";
import { sizeOf } from "./_shapes.ts";
import { bindLoss, checkParams, type LossObjective } from "./bind_loss.ts";
import type { Model } from "./description.ts";
import { asBatch, forward } from "./forward.ts";
import { LOSS, type Loss, type LossName } from "./losses.ts";
import { rememberModel } from "./model.ts";
import { checkLayout, createNetwork, type WithNetwork } from "./network.ts";

/** Options of {@linkcode bindModel}. Give `batchSize`, or else both `inputs` and `targets`. */
export interface BindModelOptions {
  /** The loss. */
  readonly loss: Loss;
  /** The number of examples in each call of `setBatch`. */
  readonly batchSize?: number;
  /** A batch in the traced language, such as rows gathered on the device. Its tokens are not checked. */
  readonly inputs?: Tensor;
  /** Its targets. Their values are not checked. */
  readonly targets?: Tensor;
  /** With `batchSize` and a loss function, the shape of one example's targets. Default: that of its outputs. */
  readonly targetShape?: Shape;
}

/** A model bound to parameters, a loss and a batch. Pass it to an optimizer's `step`. */
export interface ModelObjective extends LossObjective, WithNetwork, Disposable {
  /** The model. */
  readonly model: Model;
  /** Which loss it has. */
  readonly lossKind: LossName | "custom";
  /** The batch, `[rows, ...model.input]`. */
  readonly inputs: Tensor;
  /** Its targets. */
  readonly targets: Tensor;
  /** The model's outputs on the batch, at the current parameters. */
  readonly outputs: Tensor;
  /** The flat gradient of Σ `seed`·outputs, with `seed` held constant: a backward pass from any loss. */
  pullback(seed: Tensor): Tensor;
  /** Copies in the next batch, row-major. A batch that is refused leaves the last one in place. */
  setBatch(inputs: ArrayLike<number>, targets: ArrayLike<number>): void;
}

type Batch = Pick<ModelObjective, "inputs" | "targets" | "setBatch"> & Disposable;

const ACTION = "bind the model";

function storedBatch(device: Device, model: Model, loss: Loss, rows: number, targetShape: Shape): Batch {
  const inputs = device.variable([rows, ...model.input]);
  const targets = device.variable([rows, ...targetShape]);
  const [inputSize, targetSize] = [sizeOf(model.input), sizeOf(targetShape)];
  let isSet = false;
  return {
    inputs,
    // A program asks for its uniforms before it runs, so none can train on the zeros of a missing batch.
    targets: targets.add(uniform(() => {
      if (isSet) return 0;
      throw new Error("Cannot use the objective: it has no batch; call setBatch() first");
    })),
    setBatch(x, y): void {
      checkLength("set the batch", "inputs", x, rows, inputSize);
      checkLength("set the batch", "targets", y, rows, targetSize);
      checkInputs("set the batch", model, x);
      checkTargets("set the batch", model, loss, y);
      inputs.write(x);
      targets.write(y);
      isSet = true;
    },
    [Symbol.dispose](): void {
      inputs[Symbol.dispose]();
      targets[Symbol.dispose]();
    },
  };
}

function tracedBatch(model: Model, x: Tensor, y: Tensor, targetShape: Shape): Batch {
  const inputs = asBatch(ACTION, '"inputs"', x, model.input);
  const targets = asBatch(ACTION, '"targets"', y, targetShape);
  if (targets.shape[0] !== inputs.shape[0]) {
    throw new TypeError(
      `Cannot ${ACTION}: "targets" must have ${inputs.shape[0]} rows, got ${targets.shape[0]}`,
    );
  }
  return {
    inputs,
    targets,
    setBatch(): never {
      throw new TypeError(
        'Cannot set the batch: this objective reads the tensors given as "inputs" and "targets"',
      );
    },
    [Symbol.dispose](): void {},
  };
}

function batchOf(device: Device, model: Model, options: BindModelOptions): Batch {
  const tensor = option.optional(option.custom<Tensor>("a tensor", (x) => x instanceof Tensor));
  const { loss, batchSize, inputs, targets, targetShape } = resolveOptions("an objective", options, {
    loss: LOSS,
    batchSize: option.optional(COUNT),
    inputs: tensor,
    targets: tensor,
    targetShape: TARGET_SHAPE,
  });
  const implied = typeof loss === "function" ? targets?.shape.slice(1) : undefined;
  const shape = exampleTargets(ACTION, model, loss, targetShape ?? implied);
  if (batchSize && !inputs && !targets) return storedBatch(device, model, loss, batchSize, shape);
  if (!batchSize && inputs && targets) return tracedBatch(model, inputs, targets, shape);
  throw new TypeError(`Cannot ${ACTION}: give either "batchSize", or both "inputs" and "targets"`);
}

/**
 * Binds a model to its parameters, a loss and a batch. Disposing the objective frees the batch's memory.
 * Tensors of `params` that the model does not use get a zero gradient.
 */
export function bindModel(model: Model, params: Params, options: BindModelOptions): ModelObjective {
  checkParams(ACTION, params);
  const { device, layout, flat } = params;
  checkLayout(ACTION, model, layout);
  const batch = batchOf(device, model, options);
  const { inputs, targets } = batch;
  const network = createNetwork(model, params, { inputs, targets }, options.loss);
  const outputsAt = (weights: Weights) => forward(model, weights, inputs);
  try {
    const { value: outputs, pullback } = vjp(outputsAt, layout.split(flat));
    const objective = Object.assign(bindLoss(params, (weights) => network.loss(outputsAt(weights))), batch, {
      model,
      network,
      lossKind: network.lossKind,
      outputs,
      pullback: (seed: Tensor) => layout.join(pullback(seed)),
    });
    rememberModel(layout, model);
    return objective;
  } catch (error) {
    batch[Symbol.dispose]();
    throw error;
  }
}

import { grad, vjp } from "@gradus/autodiff";
import type { Layout } from "@gradus/core";
import { type Need, show } from "@gradus/core/authoring";
import { feed, type Shape, type Tensor, zeros } from "@gradus/kernels";
import type { Weights } from "./_kind.ts";
import { activationOf } from "./activations.ts";
import type { Layer, Model } from "./description.ts";
import { applyLayer, type LayerTrace, slotsOf, traceLayers } from "./forward.ts";
import { type Loss, type LossName, meanLoss } from "./losses.ts";
import { checkModel, checkTensors, modelOf } from "./model.ts";

/** A model bound to parameters, a loss and a batch, as a method sees it. */
export interface Network {
  /** The model. */
  readonly model: Model;
  /** The batch, `[rows, ...model.input]`. */
  readonly inputs: Tensor;
  /** Its targets. */
  readonly targets: Tensor;
  /** Which loss it has. */
  readonly lossKind: LossName | "custom";
  /** The forward pass, layer by layer, at a flat `point`. By default at the current parameters and on the whole batch. */
  trace(point?: Tensor, inputs?: Tensor): LayerTrace[];
  /** The mean loss of some outputs, by default against the batch's targets. */
  loss(outputs: Tensor, targets?: Tensor): Tensor;
  /** The gradient of that in the outputs, from which a backward walk starts. It includes the 1/rows. */
  seed(outputs: Tensor, targets?: Tensor): Tensor;
  /** Tensors by name as a flat vector like the method's gradient, with zeros for those left out. */
  join(tensors: Readonly<Record<string, Tensor>>): Tensor;
}

/** Needs the layers of the model and the batch. An objective from `bindModel` has them. */
export interface WithNetwork {
  /** The bound model. */
  readonly network: Network;
}

export function createNetwork(
  model: Model,
  { layout, flat }: { readonly layout: Layout; readonly flat: Tensor },
  batch: { readonly inputs: Tensor; readonly targets: Tensor },
  loss: Loss,
): Network {
  const lossOf = (outputs: Tensor, targets = batch.targets) => meanLoss(loss, outputs, targets);
  return {
    model,
    ...batch,
    lossKind: typeof loss === "function" ? "custom" : loss,
    trace: (point = flat, inputs = batch.inputs) => traceLayers(model.layers, layout.split(point), inputs),
    loss: lossOf,
    seed: (outputs, targets) => grad((z) => lossOf(z, targets), outputs),
    join: (tensors) =>
      layout.join({
        ...Object.fromEntries(layout.tensors.map(({ name, size }) => [name, zeros([size])])),
        ...tensors,
      }),
  };
}

/**
 * The need for a {@linkcode Network}. At `init` the rule gets a stand-in with the real layers, `rows` examples
 * (default 1) and `"halfSquaredError"`. Give `model` if the parameters may not come from `createParams`.
 */
export function networkNeed(
  { model: given, rows = 1 }: { readonly model?: Model; readonly rows?: number } = {},
): Need<WithNetwork, Network> {
  const unknown = (shape: Shape) => feed(shape, () => {});
  return {
    name: "network",
    description: "the layers and the batch of an objective from bindModel()",
    pick: ({ network }) => network,
    identify: (network) => network,
    trace(value, { params }): Network {
      const network = value() as Network;
      if (typeof network.trace !== "function") {
        throw new TypeError(`Cannot step: "network" must come from bindModel(), got ${show(network)}`);
      }
      checkLayout("step", network.model, params.layout);
      return network;
    },
    standIn(layout): Network {
      const model = given ?? modelOf(layout);
      if (!model) {
        throw new TypeError(
          `Cannot start a method that reads layers: tensors ${
            show(layout.tensors.map(({ name }) => name))
          } belong to no model; make them with createParams(), or call bindModel() first`,
        );
      }
      checkLayout("start a method that reads layers", model, layout);
      const batch = { inputs: unknown([rows, ...model.input]), targets: unknown([rows, ...model.output]) };
      return createNetwork(model, { layout, flat: unknown([layout.size]) }, batch, "halfSquaredError");
    },
    restrict: (whole, { select, embed }) => ({
      ...whole,
      trace: (point, inputs) => whole.trace(point && embed(point, "params"), inputs),
      join: (tensors) => select(whole.join(tensors)),
    }),
  };
}

export function checkLayout(action: string, model: Model, layout: Layout): void {
  checkModel(action, model);
  checkTensors(action, model, (name) => layout.has(name) ? layout.info(name).shape : undefined);
}

/**
 * The ordinary backward pass of one layer: from `cotangent`, shaped like its output, those of its input and of its
 * tensors, the latter by their whole names. Change the trace's `input` or `weights` to use others, such as their squares.
 * Left as they are, the work is shared with the objective's own gradient.
 */
export function backward(
  { layer, input, weights }: Omit<LayerTrace, "output">,
  cotangent: Tensor,
): { input: Tensor; grads: Record<string, Tensor> } {
  const slots = Object.entries(slotsOf(layer));
  const bySlot = (list: readonly Tensor[]): Weights =>
    Object.fromEntries(slots.map(([slot], i) => [slot, list[i]]));
  const { pullback } = vjp(
    ([x, ...rest]: Tensor[]) => applyLayer(layer, x, bySlot(rest)),
    [input, ...slots.map(([slot]) => weights[slot])],
  );
  const [ofInput, ...rest] = pullback(cotangent);
  return { input: ofInput, grads: Object.fromEntries(slots.map(([, name], i) => [name, rest[i]])) };
}

/** Throws, naming the layer, unless `method` covers all of a model's layers. `"activation"` stands for every one. */
export function requireLayers(
  method: string,
  model: Model,
  covered: readonly (Layer["type"] | "activation")[],
): void {
  checkModel(`use ${method}`, model);
  const pending = [...model.layers];
  for (const layer of pending) {
    if (!covered.includes(layer.type) && !(covered.includes("activation") && activationOf(layer))) {
      throw new TypeError(
        `Cannot use ${method}: it has no rule for layer ${
          show(layer.name)
        } of type "${layer.type}"; it covers ${covered.join(", ")}`,
      );
    }
    if (layer.type === "residual") pending.push(...layer.layers);
  }
}

import { Layout, type TensorSpec } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import type { Shape } from "@gradus/kernels";
import { isName, type Site } from "./_kind.ts";
import { KINDS } from "./_kinds.ts";
import { isShape, sameShape } from "./_shapes.ts";
import type { Layer, Model, ModelLayer, ModelTensor } from "./description.ts";

const TYPES = [...Object.keys(KINDS), "residual"];

/** Gives layers their names, shapes and tensors, in order. */
class Builder {
  readonly tensors: ModelTensor[] = [];
  readonly #counts = new Map<string, number>();
  readonly #names = new Set<string>();

  placeAll(layers: readonly Layer[], input: Shape): ModelLayer[] {
    const placed: ModelLayer[] = [];
    for (const layer of layers) placed.push(this.#place(layer, placed.at(-1)?.output ?? input));
    return placed;
  }

  #nameOf(layer: Layer): string {
    const { type, name: given } = resolveOptions(
      `layer ${this.#names.size + 1}`,
      { type: layer?.type, name: layer?.name },
      { type: option.choice(TYPES), name: option.optional(option.custom<string>("a name", isName)) },
    );
    this.#counts.set(type, (this.#counts.get(type) ?? 0) + 1);
    const name = given ?? `${type}${this.#counts.get(type)}`;
    if (this.#names.has(name)) throw new TypeError(`Cannot create layer ${show(name)}: the name is taken`);
    this.#names.add(name);
    return name;
  }

  #place(layer: Layer, input: Shape): ModelLayer {
    const name = this.#nameOf(layer);
    const { type, name: _, ...options } = layer;
    const subject = `layer ${show(name)}`;
    const tensors: Record<string, string> = {};
    const site: Site = {
      input,
      options: (rules) => resolveOptions(subject, options, rules),
      expect(holds, rule): void {
        if (!holds) {
          throw new TypeError(`Cannot create ${subject}: its input must ${rule}, got ${show(input)}`);
        }
      },
      tensor: (slot, choice, tensor) => {
        if (choice === false) return;
        tensors[slot] = choice === true ? `${name}.${slot}` : choice;
        if (this.tensors.some((other) => other.name === tensors[slot])) {
          throw new TypeError(`Cannot create ${subject}: the tensor name ${show(tensors[slot])} is taken`);
        }
        this.tensors.push({ name: tensors[slot], ...tensor });
      },
    };
    site.expect(type !== "embedding" || this.#names.size === 1, "be the model's own, as it takes tokens");
    const settings = type === "residual" ? this.#placeResidual(site) : KINDS[type].place(site);
    return { type, name, input, ...settings, tensors } as ModelLayer;
  }

  #placeResidual({ input, options, expect }: Site): { layers: ModelLayer[]; output: Shape } {
    const given = options({ layers: option.custom<readonly Layer[]>("a list of layers", Array.isArray) });
    const layers = this.placeAll(given.layers, input);
    const output = layers.at(-1)?.output ?? input;
    expect(sameShape(output, input), `have the shape that its layers give, ${show(output)}`);
    return { layers, output };
  }
}

/**
 * Checks a chain of layers on examples of shape `input`, and names their tensors.
 *
 * @example
 * ```ts
 * import { sequential } from "@gradus/nn";
 * import { assertEquals } from "@std/assert";
 *
 * const model = sequential([1, 28, 28], [
 *   { type: "conv2d", channels: 8, kernel: 3, padding: 1 },
 *   { type: "relu" },
 *   { type: "maxPool2d", size: 2 },
 *   { type: "flatten" },
 *   { type: "linear", outputs: 10, name: "head", bias: false },
 * ]);
 * assertEquals(model.tensors.map(({ name }) => name), ["conv2d1.weight", "conv2d1.bias", "head.weight"]);
 * ```
 */
export function sequential(input: Shape, layers: readonly Layer[]): Model {
  resolveOptions("a model", { input, layers }, {
    input: option.custom("a list of positive integers", isShape),
    layers: option.custom("a list of one layer or more", (x) => Array.isArray(x) && x.length > 0),
  });
  const builder = new Builder();
  const placed = builder.placeAll(layers, [...input]);
  const last = placed.findLastIndex(({ type, tensors }) =>
    type === "residual" || Object.keys(tensors).length > 0
  );
  const candidate = layers[last];
  const head = candidate?.type === "linear" && candidate.head !== false && placed[last].tensors.weight;
  return {
    input: [...input],
    output: placed.at(-1)!.output,
    layers: placed,
    tensors: builder.tensors.map((tensor) => tensor.name === head ? { ...tensor, kind: "head" } : tensor),
  };
}

export function checkModel(action: string, model: Model): void {
  if (!Array.isArray(model?.layers) || !Array.isArray(model.tensors)) {
    throw new TypeError(`Cannot ${action}: expected a model from sequential() or mlp(), got ${show(model)}`);
  }
}

function specOf({ shape, kind }: ModelTensor): TensorSpec {
  if (kind === "weight" || kind === "gain") return shape;
  return { shape, role: kind, ...(kind === "embedding" && { inputAxis: 0 }) };
}

export function layoutOf({ tensors }: Model): Layout {
  return new Layout(Object.fromEntries(tensors.map((tensor) => [tensor.name, specOf(tensor)])));
}

/** Throws unless `shapeOf` finds each of the model's tensors in its shape. Others may be there too. */
export function checkTensors(
  action: string,
  model: Model,
  shapeOf: (name: string) => Shape | undefined,
): void {
  for (const { name, shape } of model.tensors) {
    const got = shapeOf(name);
    if (!got || !sameShape(got, shape)) {
      throw new TypeError(
        `Cannot ${action}: the model needs ${show(name)} of shape ${show(shape)}, got ${
          got ? show(got) : "none"
        }`,
      );
    }
  }
}

const owners = new WeakMap<Layout, Model>();

/** Notes whose parameters these are, so that a method can refuse the model at `init`, before it sees a batch. */
export function rememberModel(layout: Layout, model: Model): void {
  owners.set(layout, model);
}

/** The model for which `createParams` made this layout, or to which `bindModel` last bound it. */
export function modelOf(layout: Layout): Model | undefined {
  return owners.get(layout);
}

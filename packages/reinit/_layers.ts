// A weight as the matrices that FIRE treats one by one.

import type { Layout, Selector, TensorInfo } from "@gradus/core";
import { fromOutIn, option, type OptionRule, show, toOutIn } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";
import { selectSome } from "./reinitializer.ts";

type RowBlocks = Readonly<Record<string, number>>;

export interface Layer {
  readonly name: string;
  /** Of shape [row blocks, kernel positions, out, in]. */
  readonly matrices: Tensor;
  /** √(out/in), over the number of kernel positions. */
  readonly scale: number;
  /** Such matrices in the weight's own shape. */
  restore(matrices: Tensor): Tensor;
}

export const LAYER_RULES: { only: OptionRule<Selector>; rowBlocks: OptionRule<RowBlocks> } = {
  only: option.selector(({ role }) => role !== "embedding" && role !== "bias"),
  rowBlocks: option.custom(
    "positive integers by tensor name",
    (x) => typeof x === "object" && x !== null && Object.values(x).every((n) => Number.isInteger(n) && n > 0),
    {},
  ),
};

function layerOf(action: string, weight: Tensor, info: TensorInfo, blocks: number): Layer {
  const outIn = toOutIn(weight, info);
  const [rows, inputs] = outIn.shape;
  if (rows % blocks !== 0) {
    throw new RangeError(
      `Cannot ${action}: "rowBlocks" must divide the ${rows} outputs of ${show(info.name)}, got ${blocks}`,
    );
  }
  const [outputs, positions] = [rows / blocks, info.size / (rows * inputs)];
  return {
    name: info.name,
    matrices: outIn.reshape([blocks, outputs, inputs, positions]).transpose([0, 3, 1, 2]),
    scale: Math.sqrt(outputs / inputs) / positions,
    restore: (matrices) => fromOutIn(matrices.transpose([0, 2, 3, 1]), info),
  };
}

/** The layers among the tensors that `only` picks: those with entries and at least 2 axes. */
export function layersOf(
  action: string,
  weights: Tensor,
  layout: Layout,
  { only, rowBlocks }: { readonly only: Selector; readonly rowBlocks: RowBlocks },
): Layer[] {
  const [picked, fused] = [layout.select(only), layout.select(Object.keys(rowBlocks))];
  const part = selectSome(
    action,
    layout,
    ({ name, shape, size }) => picked.has(name) && shape.length >= 2 && size > 0,
  );
  return part.tensors.map((info) =>
    layerOf(action, layout.get(weights, info.name), info, fused.has(info.name) ? rowBlocks[info.name] : 1)
  );
}

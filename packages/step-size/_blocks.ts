// Which weights share a step size.

import { Layout, type Selector, type TensorInfo } from "@gradus/core";
import { option, type OptionRule, show, type SlotOptions } from "@gradus/core/authoring";
import { ranges, repeat, segmentSum, type Tensor } from "@gradus/kernels";

/**
 * Which weights share a step size: `"all"` of them, those of a `"tensor"`, or none (`"weight"`). A list has one
 * selector for each block, and must hold each tensor once. A function names the block of each entry of a tensor,
 * counted row by row.
 */
export type Blocks =
  | "all"
  | "tensor"
  | "weight"
  | readonly Selector[]
  | ((tensor: TensorInfo, entry: number) => string);

export const BLOCKS_RULE: OptionRule<Blocks> = option.custom<Blocks>(
  'one of "all", "tensor", "weight", a list of selectors or a function',
  (x) => x === "all" || x === "tensor" || x === "weight" || Array.isArray(x) || typeof x === "function",
  "all",
);

/** Blocks, on one layout of parameters. */
export interface Partition {
  /** How the step sizes lie, where that is not as the parameters do. */
  readonly layout?: Layout;
  /** The shape of a slot with one number a block. */
  readonly shape: SlotOptions["shape"];
  /** Given the flat mask of frozen weights, 1 for each block that has others. Absent where core knows as much. */
  isLive?(frozen: Tensor): Tensor;
  /** The sum over each block of a flat vector. */
  sum(flat: Tensor): Tensor;
  /** One number a block, spread over that block's weights. */
  spread(perBlock: Tensor): Tensor;
}

/** Neighbours in the flat vector that belong to one block. */
interface Stretch {
  readonly block: string;
  length: number;
}

function scalars(names: readonly string[]): Layout {
  return new Layout(Object.fromEntries(names.map((name) => [name, []])));
}

function stretchesOfList(layout: Layout, selectors: readonly Selector[]): Stretch[] {
  const parts = selectors.map((selector) => layout.select(selector));
  return layout.tensors.map(({ name, size }) => {
    const owners = [...parts.keys()].filter((block) => parts[block].has(name));
    if (owners.length !== 1) {
      throw new RangeError(
        `Cannot start MetaOptimize: "blocks" must hold each tensor once, got ${
          show(name)
        } ${owners.length} times`,
      );
    }
    return { block: `${owners[0]}`, length: size };
  }).filter(({ length }) => length > 0);
}

function stretchesOfEntries(
  layout: Layout,
  blockOf: (tensor: TensorInfo, entry: number) => string,
): Stretch[] {
  const stretches: Stretch[] = [];
  for (const tensor of layout.tensors) {
    for (let entry = 0; entry < tensor.size; entry++) {
      const block = blockOf(tensor, entry);
      if (typeof block !== "string") {
        throw new TypeError(
          `Cannot start MetaOptimize: "blocks" must return a name, got ${show(block)} for entry ${entry} of ${
            show(tensor.name)
          }`,
        );
      }
      if (stretches.at(-1)?.block === block) stretches.at(-1)!.length++;
      else stretches.push({ block, length: 1 });
    }
  }
  return stretches;
}

function partitionOfStretches(stretches: readonly Stretch[]): Partition {
  const layout = scalars(stretches.map(({ block }) => block));
  const lengths = stretches.map(({ length }) => length);
  const owners = stretches.map(({ block }) => layout.info(block).offset);
  const byOwner = [...owners.keys()].sort((a, b) => owners[a] - owners[b]);
  const counts = layout.tensors.map(() => 0);
  for (const owner of owners) counts[owner]++;
  const pick = (x: Tensor, places: number[]) => ranges(x, places.map((start) => ({ start, length: 1 })));
  const sumByBlock = (perStretch: Tensor) => segmentSum(pick(perStretch, byOwner), counts);
  let end = 0;
  const starts = lengths.map((length) => (end += length) - length);
  return {
    layout,
    shape: [layout.size],
    isLive: (frozen) => sumByBlock(pick(frozen, starts).complement()).gt(0),
    sum: (flat) => sumByBlock(segmentSum(flat, lengths)),
    spread: (perBlock) => repeat(pick(perBlock, owners), lengths),
  };
}

export function partitionOf(blocks: Blocks, layout: Layout): Partition {
  switch (blocks) {
    case "all":
      return {
        layout: scalars(["all"]),
        shape: [1],
        sum: (flat) => flat.sum().reshape([1]),
        spread: (perBlock) => perBlock.reshape([]),
      };
    case "tensor":
      return {
        layout: scalars(layout.tensors.map(({ name }) => name)),
        shape: "tensors",
        sum: (flat) => layout.sum(flat),
        spread: (perBlock) => layout.spread(perBlock),
      };
    case "weight":
      return { shape: "params", sum: (flat) => flat, spread: (perBlock) => perBlock };
    default:
      return partitionOfStretches(
        typeof blocks === "function" ? stretchesOfEntries(layout, blocks) : stretchesOfList(layout, blocks),
      );
  }
}

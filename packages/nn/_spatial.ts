// Layers that slide a window over `[batch, channels, height, width]`.

import { option } from "@gradus/core/authoring";
import { type Shape, stack, type Tensor } from "@gradus/kernels";
import { COUNT, type Kind, NAME, nameOrSwitch, type Site } from "./_kind.ts";
import { isShape, sizeOf } from "./_shapes.ts";

const SWAP_BATCH_AND_CHANNELS = [1, 0, 2, 3];

/** The height and width of the grid of windows. */
function gridOf({ input, expect }: Site, window: Shape, stride: number, padding: number): number[] {
  expect(input.length === 3, "be [channels, height, width]");
  const grid = window.map((length, i) => Math.floor((input[i + 1] + 2 * padding - length) / stride) + 1);
  expect(isShape(grid), `hold a window of ${window.join(" × ")}`);
  return grid;
}

/** `[channels, ...window, batch, ...grid]`. One axis at a time takes h + w copies, where both at once take h·w. */
function windows(x: Tensor, [height, width]: Shape, stride: number): Tensor {
  const unfold = (y: Tensor, axis: number, length: number) =>
    stack(Array.from({ length }, (_, i) => y.slice(axis, i, y.shape.at(axis)! - length + i + 1, stride)), 1);
  return unfold(unfold(x.transpose(SWAP_BATCH_AND_CHANNELS), -1, width), -2, height);
}

export const conv2d: Kind<"conv2d"> = {
  place(site) {
    const { weight, bias, ...settings } = site.options({
      channels: COUNT,
      kernel: option.custom<number | readonly [number, number]>(
        "a positive integer or two of them",
        (x) => isShape([x]) || isShape(x) && x.length === 2,
      ),
      stride: option.integer("[1, ∞)", 1),
      padding: option.integer("[0, ∞)", 0),
      weight: NAME,
      bias: nameOrSwitch(true),
    });
    const { channels, kernel, stride, padding } = settings;
    const window = typeof kernel === "number" ? [kernel, kernel] : kernel;
    const output = [channels, ...gridOf(site, window, stride, padding)];
    const fanIn = site.input[0] * sizeOf(window);
    site.tensor("weight", weight, { shape: [channels, site.input[0], ...window], kind: "weight", fanIn });
    site.tensor("bias", bias, { shape: [channels], kind: "bias", fanIn });
    return { ...settings, output };
  },
  apply({ channels, stride, padding, output }, x, { weight, bias }) {
    const patches = windows(
      x.pad(2, padding, padding).pad(3, padding, padding),
      weight.shape.slice(2),
      stride,
    );
    const filters = weight.reshape([channels, -1]);
    const responses = filters.matmul(patches.reshape([filters.shape[1], -1])).add(bias?.expandDims(1) ?? 0);
    return responses.reshape([channels, x.shape[0], ...output.slice(1)]).transpose(SWAP_BATCH_AND_CHANNELS);
  },
};

function pooling(reduce: "max" | "mean"): Kind<"maxPool2d" | "avgPool2d"> {
  return {
    place(site) {
      const { size, stride = size } = site.options({ size: COUNT, stride: option.optional(COUNT) });
      return { size, stride, output: [site.input[0], ...gridOf(site, [size, size], stride, 0)] };
    },
    apply({ size, stride, output }, x) {
      if (stride !== size) {
        return windows(x, [size, size], stride)[reduce]([1, 2]).transpose(SWAP_BATCH_AND_CHANNELS);
      }
      // Windows that tile the image are a view of it.
      const [channels, rows, columns] = output;
      const covered = x.slice(2, 0, rows * size).slice(3, 0, columns * size);
      return covered.reshape([-1, channels, rows, size, columns, size])[reduce]([3, 5]);
    },
  };
}

export const maxPool2d: Kind<"maxPool2d"> = pooling("max");
export const avgPool2d: Kind<"avgPool2d"> = pooling("mean");

import { feed, type FloatArray, type Shape, type Tensor } from "@gradus/kernels";
import type { Arrays, Layout } from "./layout.ts";
import { show } from "./options.ts";

function copyInto(target: FloatArray, name: string, value: unknown, layout: Layout): void {
  const list = value as ArrayLike<unknown>;
  if (list.length === undefined && target.length === layout.size) {
    layout.check(`take the draw ${show(name)}`, value as Arrays);
    layout.pack(value as Arrays, target);
  } else if (typeof list[0] === "object" && target.length % list.length === 0) {
    const size = target.length / list.length;
    for (let i = 0; i < list.length; i++) {
      copyInto(target.subarray(i * size, (i + 1) * size), name, list[i], layout);
    }
  } else if (list.length === target.length) target.set(list as ArrayLike<number>);
  else {throw new TypeError(
      `Cannot take the draw ${show(name)}: it needs ${target.length} numbers, got ${
        show(value)
      } of length ${list.length}`,
    );}
}

/** The caller's values for a random draw. */
export function injectedDraw(name: string, shape: Shape, layout: Layout, value: () => unknown): Tensor {
  return feed(shape, (target) => copyInto(target, name, value(), layout));
}

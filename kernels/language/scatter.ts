import type { FloatArray } from "./ops.ts";
import { applyRoutine } from "./routine.ts";
import { checkAxis, checkShape, showShape, sizeOf } from "./shape.ts";
import { zeros } from "./sources.ts";
import type { Tensor } from "./tensor.ts";

/**
 * The reverse of `takeAlong`: zeros with `length` entries along `axis`, to which each of `values` is added at
 * its index. `indices` is a vector as long as that axis of `values`, or has `values`' rank and broadcasts to
 * it. Indices are held in range, and terms are added in order, so the result is deterministic.
 */
export function scatterAdd(values: Tensor, indices: Tensor, length: number, axis = 0): Tensor {
  axis = checkAxis("scatter", axis, values.shape);
  const shape = checkShape("scatter", values.shape.with(axis, length));
  if (length > 2 ** 24) throw new RangeError(`Cannot scatter: the axis may hold 2^24 entries, got ${length}`);
  const [outer, count, inner] = [
    sizeOf(shape.slice(0, axis)),
    values.shape[axis],
    sizeOf(shape.slice(axis + 1)),
  ];
  while (indices.op.kind === "broadcast") indices = indices.inputs[0];
  const shared = indices.size === count && (indices.rank === 1 || indices.shape[axis] === count);
  if (!shared && indices.rank !== values.rank) {
    throw new TypeError(
      `Cannot scatter ${showShape(values.shape)}: indices ${showShape(indices.shape)} do not fit`,
    );
  }
  if (values.size === 0 || length === 0) return zeros(shape);

  function host([terms, positions]: readonly FloatArray[], [sums]: readonly FloatArray[]): void {
    const clamp = (position: number) => position > 0 ? Math.min(position, length - 1) | 0 : 0;
    sums.fill(0);
    for (let o = 0, from = 0; o < outer; o++) {
      for (let j = 0; j < count; j++) {
        if (shared) {
          const row = (o * length + clamp(positions[j])) * inner;
          for (let i = 0; i < inner; i++) sums[row + i] += terms[from++];
        } else {
          for (let i = 0; i < inner; i++) {
            sums[(o * length + clamp(positions[from])) * inner + i] += terms[from++];
          }
        }
      }
    }
  }
  const positions = shared
    ? indices.flatten()
    : indices.broadcastTo(values.shape).reshape([outer, count, inner]);
  const routine = { name: "scatterAdd", outputs: [[outer, length, inner]], host };
  return applyRoutine(routine, [values.reshape([outer, count, inner]), positions])[0].reshape(shape);
}

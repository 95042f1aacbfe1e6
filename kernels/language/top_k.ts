import type { FloatArray } from "./ops.ts";
import { applyRoutine } from "./routine.ts";
import { showShape } from "./shape.ts";
import type { Tensor } from "./tensor.ts";

/**
 * The `k` largest entries along the last axis, largest first, and their positions as floats. Ties go to the
 * lower position, and with `k` the axis's length it is a sort.
 */
export function topK(x: Tensor, k: number): { values: Tensor; indices: Tensor } {
  const length = x.shape.at(-1) ?? -1;
  if (!Number.isInteger(k) || k < 0 || k > length) {
    throw new RangeError(
      `Cannot take the top ${k} of ${showShape(x.shape)}: k must be whole and fit the last axis`,
    );
  }

  function host([entries]: readonly FloatArray[], [positions]: readonly FloatArray[]): void {
    const best = new Float64Array(k);
    for (let row = 0, out = 0; row < entries.length; row += length, out += k) {
      for (let j = 0; j < length; j++) {
        const value = entries[row + j];
        if (j >= k && !(value > best[k - 1])) continue;
        let place = Math.min(j, k - 1);
        for (; place > 0 && value > best[place - 1]; place--) {
          best[place] = best[place - 1];
          positions[out + place] = positions[out + place - 1];
        }
        best[place] = value;
        positions[out + place] = j;
      }
    }
  }
  const [indices] = applyRoutine({ name: "topK", outputs: [x.shape.with(-1, k)], host }, [x.stopGradient()]);
  return { values: x.takeAlong(indices, -1), indices };
}

import type { FloatArray } from "@gradus/kernels";
import { checkNumber, checkVector, show } from "../_checks.ts";
import type { Box, Discrete } from "../environments/spaces.ts";
import type { ActionFormat } from "./_learner.ts";

/** Writes the position of the first largest score. */
export function chooseLargest(scores: FloatArray, action: Float64Array): void {
  let best = 0;
  for (let i = 1; i < scores.length; i++) if (scores[i] > scores[best]) best = i;
  action[0] = best;
}

export function discreteActions(space: Discrete): ActionFormat<number> {
  const rule = { text: `an integer in [0, ${space.n})`, holds: (x: number) => space.contains(x) };
  return {
    size: 1,
    give: (kept) => kept[0],
    take(given, kept): void {
      checkNumber("observe", "action", given, rule);
      kept[0] = given;
    },
    check: (kept) => checkNumber("resume an episode", "action", kept[0], rule),
  };
}

/** The task gets the action clipped, and the policy learns from it as it was drawn. */
export function boxActions({ size, low, high }: Box): ActionFormat<ArrayLike<number>> {
  const clipped = (kept: Float64Array, i: number) => Math.min(Math.max(kept[i], low[i]), high[i]);
  return {
    size,
    give(kept, out = new Float64Array(size)): Float64Array {
      if (!(out instanceof Float64Array) || out.length !== size) {
        throw new TypeError(`Cannot act: "out" must be a Float64Array of length ${size}, got ${show(out)}`);
      }
      for (let i = 0; i < size; i++) out[i] = clipped(kept, i);
      return out;
    },
    take(given, kept): void {
      checkVector("observe", "action", given, size);
      for (let i = 0; i < size; i++) if (given[i] !== clipped(kept, i)) kept[i] = given[i];
    },
    check(): void {},
  };
}

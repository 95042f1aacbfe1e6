import type { FloatArray, Routine } from "./ops.ts";
import { checkShape, type Shape, sizeOf } from "./shape.ts";
import { zeros } from "./sources.ts";
import { Tensor } from "./tensor.ts";

export function applyRoutine(routine: Routine, inputs: readonly Tensor[]): Tensor[] {
  const node = new Tensor({ kind: "routine", routine }, inputs.map((x) => x.cast("float")), [], "float");
  return routine.outputs.map((shape, index) =>
    sizeOf(shape) === 0 ? zeros(shape) : new Tensor({ kind: "output", index }, [node], shape, "float")
  );
}

/**
 * Calls plain JavaScript in the middle of a program. `call` gets copies of `inputs` and fills one array for
 * each shape in `outputs`; all are reused by the next run. It runs before any write of the program, so a throw changes nothing, and it does
 * not run if no write depends on it. On WebGPU, or if `call` returns a promise, the program needs `runAsync`.
 *
 * @param name Names the call in messages.
 */
export function hostCall(
  name: string,
  inputs: readonly Tensor[],
  outputs: readonly Shape[],
  call: (inputs: readonly FloatArray[], outputs: readonly FloatArray[]) => void | Promise<void>,
): Tensor[] {
  const shapes = outputs.map((shape) => checkShape(`call "${name}"`, shape));
  return applyRoutine({ name, outputs: shapes, host: call, foreign: true }, inputs);
}

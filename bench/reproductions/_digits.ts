/** Logistic regression on the 8 × 8 digits, with features that can be scaled badly on purpose. */
import type { Examples } from "@gradus/data";
import { loadOptdigits } from "@gradus/data/datasets";

/** All 1797 digits, divided by 16. */
export async function loadAllDigits(): Promise<Examples<Uint32Array>> {
  const { train, test } = await loadOptdigits();
  const [x, y] = [Float32Array.from([...train.x, ...test.x]), Uint32Array.from([...train.y, ...test.y])];
  return { rows: y.length, cols: train.cols, x, y };
}

/** The digits to which `label` gives 0 or 1, with column j multiplied by `scales[j]`. */
export function binaryTask(
  { cols, x, y }: Examples,
  label: (digit: number) => number | undefined,
  scales: readonly number[],
): Examples<Float32Array> {
  const rows = [...y.keys()].filter((row) => label(y[row]) !== undefined);
  return {
    rows: rows.length,
    cols,
    x: Float32Array.from(rows.flatMap((row) => scales.map((scale, j) => x[row * cols + j] * scale))),
    y: Float32Array.from(rows, (row) => label(y[row])!),
  };
}

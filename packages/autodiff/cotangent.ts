import { concat, type Shape, type Tensor, zeros } from "@gradus/kernels";

/** The cotangent of a stretch of a tensor: `value`, from `start` on along `axis`, and zeros around it. */
export interface Patch {
  readonly value: Tensor;
  readonly axis: number;
  readonly start: number;
}

function endOf({ value, axis, start }: Patch): number {
  return start + value.shape[axis];
}

/** Sorts patches into few rows, in each of which they share an axis and do not overlap. */
function intoRows(patches: readonly Patch[]): Patch[][] {
  const rows: Patch[][] = [];
  for (const patch of patches.toSorted((a, b) => a.start - b.start)) {
    const row = rows.find((row) => row[0].axis === patch.axis && endOf(row.at(-1)!) <= patch.start);
    if (row) row.push(patch);
    else rows.push([patch]);
  }
  return rows;
}

function joinRow(row: readonly Patch[], shape: Shape): Tensor {
  const { axis } = row[0];
  const gap = (before: Patch | undefined, end: number) =>
    zeros(shape.with(axis, end - (before ? endOf(before) : 0)));
  const parts = row.flatMap((patch, i) => [gap(row[i - 1], patch.start), patch.value]);
  return concat([...parts, gap(row.at(-1), shape[axis])], axis);
}

/** Adds up what a tensor's users pass back. Slices that tile it are joined, not each padded to its full size. */
export function total(terms: readonly (Tensor | Patch)[], shape: Shape): Tensor {
  const wholes = terms.filter((term): term is Tensor => !("start" in term));
  const rows = intoRows(terms.filter((term) => "start" in term));
  const all = [...wholes, ...rows.map((row) => joinRow(row, shape))];
  return all.length === 0 ? zeros(shape) : all.reduce((sum, term) => sum.add(term));
}

// An index map takes a row-major position in a kernel to a position in a tensor. Views cost nothing as long as
// their maps compose.

import type { Span } from "../language/ops.ts";
import { type Shape, stridesOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";

interface Axis {
  readonly size: number;
  readonly stride: number;
}

export interface Strided {
  readonly kind: "strided";
  readonly offset: number;
  /** As few as possible, so that equal maps look equal. */
  readonly axes: readonly Axis[];
  /** Names the map apart from its offset. */
  readonly pattern: string;
}

export interface Piecewise {
  readonly kind: "piecewise";
  readonly offset: 0;
  readonly runs: readonly Span[];
  readonly step: number;
  readonly pattern: string;
}

export type IndexMap = Strided | Piecewise;

function fromAxes(offset: number, all: readonly Axis[]): Strided {
  const axes: Axis[] = [];
  for (const { size, stride } of all) {
    if (size === 1) continue;
    const merges = axes.at(-1)?.stride === stride * size;
    axes.push({ size: merges ? axes.pop()!.size * size : size, stride });
  }
  return {
    kind: "strided",
    offset,
    axes,
    pattern: axes.map(({ size, stride }) => `${size}*${stride}`).join(),
  };
}

export function strided(offset: number, shape: Shape, strides: readonly number[]): Strided {
  return fromAxes(offset, shape.map((size, axis) => ({ size, stride: strides[axis] })));
}

function piecewise(runs: readonly Span[], step: number): IndexMap {
  if (runs.length === 1) return strided(runs[0].start, [runs[0].length], [step]);
  const pattern = `${step}:${runs.map(({ start, length }) => `${start}+${length}`)}`;
  return { kind: "piecewise", offset: 0, runs, step, pattern };
}

export function identity(size: number): Strided {
  return strided(0, [size], [1]);
}

/** Whether it walks one stretch in order. */
export function isContiguous(map: IndexMap): boolean {
  return map.kind === "strided" && map.axes.length <= 1 && (map.axes[0]?.stride ?? 1) === 1;
}

/** Whether it stays on one entry. */
export function isFixed(map: IndexMap): boolean {
  return map.kind === "strided" && map.axes.every(({ stride }) => stride === 0);
}

/** Whether it comes back to an entry, as a broadcast does. */
export function revisits(map: IndexMap): boolean {
  return map.kind === "strided" ? map.axes.some(({ stride }) => stride === 0) : map.step === 0;
}

/** The map as runs, if it has no more than one axis. */
export function asRuns(map: IndexMap): { runs: readonly Span[]; step: number } | undefined {
  if (map.kind === "piecewise") return map;
  const [{ size, stride } = { size: 1, stride: 0 }] = map.axes;
  if (map.axes.length <= 1 && stride <= 1) {
    return { runs: [{ start: map.offset, length: size }], step: stride };
  }
}

/** After how many positions each of its axes advances. */
export function periodsOf({ axes }: Strided): number[] {
  return stridesOf(axes.map(({ size }) => size));
}

/** Its stride along each axis of `shape`, unless one of those straddles two of its own. */
export function stridesOver(map: IndexMap, shape: Shape): number[] | undefined {
  if (map.kind === "piecewise") return undefined;
  const pending = [...map.axes];
  const strides = shape.map(() => 0);
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    if (shape[axis] === 1) continue;
    const { size, stride } = pending.pop()!;
    if (size % shape[axis] !== 0) return undefined;
    strides[axis] = stride;
    if (size > shape[axis]) pending.push({ size: size / shape[axis], stride: stride * shape[axis] });
  }
  return strides;
}

/** From a position in a view, or in the result of a gather with all indices 0, to the position in its input. */
export function viewMap({ op, shape, size, inputs: [input] }: Tensor): IndexMap {
  const strides = stridesOf(input.shape);
  const stretched = strides.map((stride, axis) => input.shape[axis] === 1 ? 0 : stride);
  switch (op.kind) {
    case "broadcast":
      return strided(0, shape, stretched);
    case "gather":
      return strided(0, shape, stretched.with(op.axis, 0));
    case "permute":
      return strided(0, shape, op.axes.map((axis) => strides[axis]));
    case "slice":
      return strided(op.start * strides[op.axis], shape, strides.with(op.axis, strides[op.axis] * op.step));
    case "pieces":
      return piecewise(op.runs, op.step);
    default:
      return identity(size);
  }
}

function composeStrided(first: Strided, second: Strided): Strided | undefined {
  const periods = periodsOf(second);
  // The furthest coordinate reached on each axis of `second`. Were one to overflow, the result would not be affine.
  const reach = second.axes.map(({ size }, j) => Math.floor(first.offset / periods[j]) % size);
  const offset = reach.reduce(
    (sum, coordinate, j) => sum + coordinate * second.axes[j].stride,
    second.offset,
  );
  const axes: Axis[] = [];
  for (let { size, stride } of first.axes.toReversed()) {
    if (stride === 0) axes.unshift({ size, stride });
    while (stride > 0 && size > 1) {
      const j = periods.findIndex((period) => period <= stride);
      const hop = stride / periods[j];
      const taken = (size - 1) * hop < second.axes[j].size ? size : second.axes[j].size / hop;
      if (!Number.isInteger(hop) || !Number.isInteger(taken) || taken < 2 || size % taken !== 0) {
        return undefined;
      }
      axes.unshift({ size: taken, stride: hop * second.axes[j].stride });
      reach[j] += (taken - 1) * hop;
      size /= taken;
      stride *= taken;
    }
  }
  return reach.every((coordinate, j) => coordinate < second.axes[j].size)
    ? fromAxes(offset, axes)
    : undefined;
}

/** The runs of the source that positions [start, start + length) of a piecewise map touch. */
function runsWithin(
  { runs, step }: { runs: readonly Span[]; step: number },
  start: number,
  length: number,
): Span[] {
  const found: Span[] = [];
  let position = 0;
  for (const run of runs) {
    const [from, to] = [Math.max(start, position), Math.min(start + length, position + run.length)];
    if (from < to) found.push({ start: run.start + (from - position) * step, length: to - from });
    position += run.length;
  }
  return found;
}

/** `second` after `first`, if that is again an index map. */
export function compose(first: IndexMap, second: IndexMap): IndexMap | undefined {
  if (first.kind === "strided" && second.kind === "strided") return composeStrided(first, second);
  const [outer, inner] = [asRuns(first), asRuns(second)];
  if (!inner) return undefined;
  if (first.kind === "strided") {
    const extent = first.axes.reduce((sum, { size, stride }) => sum + (size - 1) * stride, 1);
    const [only, another] = runsWithin(inner, first.offset, extent);
    if (!another) {
      return fromAxes(
        only.start,
        first.axes.map(({ size, stride }) => ({ size, stride: stride * inner.step })),
      );
    }
  }
  if (!outer) return undefined;
  const runs = outer.runs.flatMap(({ start, length }) =>
    outer.step === 0
      ? [{ start: runsWithin(inner, start, 1)[0].start, length }]
      : runsWithin(inner, start, length)
  );
  return piecewise(runs, outer.step * inner.step);
}

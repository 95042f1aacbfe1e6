// A flat vector that holds many tensors end to end is a row of segments. These operations treat all the
// segments in one pass, however many there are.

import { where } from "./elementwise.ts";
import type { ReduceFunction, Span } from "./ops.ts";
import { neutral } from "./reduce.ts";
import { showShape } from "./shape.ts";
import { constant, full } from "./sources.ts";
import { Tensor } from "./tensor.ts";
import { view } from "./views.ts";

function totalOf(lengths: readonly number[]): number {
  return lengths.reduce((total, length) => total + length, 0);
}

function checkSegments(action: string, x: Tensor, lengths: readonly number[], size: number): void {
  if (
    x.rank !== 1 || x.size !== size || !lengths.every((length) => Number.isInteger(length) && length >= 0)
  ) {
    throw new TypeError(
      `Cannot ${action}: segment lengths must be whole and call for a vector of ${size}, got ${
        showShape(x.shape)
      }`,
    );
  }
}

function pieces(x: Tensor, allRuns: readonly Span[], step: 0 | 1): Tensor {
  const runs: Span[] = [];
  for (const { start, length } of allRuns) {
    const last = runs.at(-1);
    if (last && last.start + last.length * step === start) {
      runs[runs.length - 1] = { start: last.start, length: last.length + length };
    } else if (length > 0) runs.push({ start, length });
  }
  const size = totalOf(runs.map((run) => run.length));
  if (runs.length !== 1) return view(x, { kind: "pieces", runs, step }, [size]);
  return x.slice(0, runs[0].start, runs[0].start + (step === 1 ? size : 1)).broadcastTo([size]);
}

/** The given stretches of a vector, end to end. */
export function ranges(x: Tensor, runs: readonly Span[]): Tensor {
  const fits = ({ start, length }: Span) =>
    Number.isInteger(start) && Number.isInteger(length) && start >= 0 && length >= 0 &&
    start + length <= x.size;
  const bad = runs.find((run) => !fits(run));
  if (x.rank !== 1 || bad) {
    throw new RangeError(
      `Cannot take range ${JSON.stringify(bad)} of ${showShape(x.shape)}: it must lie in a vector`,
    );
  }
  return pieces(x, runs, 1);
}

/** Entry i of a vector, `lengths[i]` times over, for each i in turn. */
export function repeat(x: Tensor, lengths: readonly number[]): Tensor {
  checkSegments("repeat", x, lengths, lengths.length);
  return pieces(x, lengths.map((length, start) => ({ start, length })), 0);
}

function reduceSegments(fn: ReduceFunction, x: Tensor, lengths: readonly number[]): Tensor {
  checkSegments(`take the ${fn} of segments`, x, lengths, totalOf(lengths));
  if (x.size === 0) return full([lengths.length], neutral(fn, x.dtype), x.dtype);
  return new Tensor({ kind: "segments", fn, lengths: [...lengths] }, [x], [lengths.length], x.dtype);
}

/** The sum of each consecutive segment of a vector. */
export function segmentSum(x: Tensor, lengths: readonly number[]): Tensor {
  return reduceSegments("sum", x, lengths);
}

/** The largest entry of each consecutive segment of a vector; −∞ for an empty one. */
export function segmentMax(x: Tensor, lengths: readonly number[]): Tensor {
  return reduceSegments("max", x, lengths);
}

/** Entry j is `x[j + offset]`, or 0 where that lies outside j's segment. By default x is one segment. */
export function shift(x: Tensor, offset: number, lengths: readonly number[] = [x.size]): Tensor {
  checkSegments("shift", x, lengths, totalOf(lengths));
  if (!Number.isInteger(offset)) {
    throw new RangeError(`Cannot shift: the offset must be an integer, got ${offset}`);
  }
  if (offset === 0) return x;
  const source: Span[] = [];
  const inside: Span[] = [];
  let start = 0;
  for (const length of lengths) {
    const lost = Math.min(Math.abs(offset), length);
    const kept = [{ start: start + Math.max(0, offset), length: length - lost }, {
      start: 1,
      length: length - lost,
    }];
    const edge = [{ start, length: lost }, { start: 0, length: lost }];
    for (const [from, flag] of offset > 0 ? [kept, edge] : [edge, kept]) {
      source.push(from);
      inside.push(flag);
    }
    start += length;
  }
  return where(pieces(constant([0, 1]), inside, 0), pieces(x, source, 1), 0);
}

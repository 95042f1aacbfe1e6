// Scatter and top-k in WGSL. WebGPU has no float atomics, so each result looks for its own terms, in order.

import { sizeOf } from "../language/shape.ts";
import { THREADS } from "./shader.ts";
import type { StepwiseRoutine } from "./stepwise.ts";

const STRETCH = 8192;

export const scatterAdd: StepwiseRoutine = ([[outer, count, inner], indices], [[, span]]) => ({
  items: Math.ceil(outer * span * inner / THREADS),
  steps: Math.ceil(count / STRETCH),
  rounds: STRETCH,
  names: ["terms", "positions", "sums"],
  sizes: { results: outer * span * inner, count, inner, span, isShared: Number(indices.length === 1) },
  code: `fn advance(stage: u32) {
  let out = item * ${THREADS}u + me;
  if (out >= results) { return; }
  var sum = select(sums(out), 0.0, stage == 0u);
  for (var j = stage * ${STRETCH}u; j < min(count, (stage + 1u) * ${STRETCH}u); j++) {
    let at = (out / (span * inner) * count + j) * inner + out % inner;
    let position = min(u32(max(positions(select(at, j, isShared != 0u)), 0.0)), span - 1u);
    if (position == out / inner % span) { sum += terms(at); }
  }
  setSums(out, sum);
}`,
});

/** In even steps each thread finds its best entry after the last one picked; in odd steps the best of those wins. */
export const topK: StepwiseRoutine = ([shape], [picked]) => {
  const [count, k] = [shape.at(-1)!, picked.at(-1)!];
  return count > 2 ** 20 ? undefined : {
    items: sizeOf(shape) / count,
    steps: 2 * k,
    rounds: count / THREADS + THREADS,
    work: THREADS,
    names: ["entries", "positions"],
    sizes: { count, k },
    code: `fn precedes(i: u32, j: u32) -> bool {
  if (i >= count || j >= count) { return i < count; }
  let x = entries(item * count + i);
  let y = entries(item * count + j);
  return x > y || (x == y && i < j);
}
fn advance(stage: u32) {
  let out = item * k + stage / 2u;
  var best = count;
  if (stage % 2u == 0u) {
    for (var i = me; i < count; i += ${THREADS}u) {
      if ((stage == 0u || precedes(u32(positions(out - 1u)), i)) && precedes(i, best)) { best = i; }
    }
    setWork(me, f32(best));
  } else if (me == 0u) {
    for (var i = 0u; i < ${THREADS}u; i++) { if (precedes(u32(work(i)), best)) { best = u32(work(i)); } }
    setPositions(out, f32(min(best, count - 1u)));
  }
}`,
  };
};

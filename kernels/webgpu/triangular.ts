// Cholesky factors and triangular solves in WGSL.

import { sizeOf } from "../language/shape.ts";
import { THREADS } from "./shader.ts";
import type { StepwiseRoutine } from "./stepwise.ts";

const LARGEST = 512;

const IS_FINITE = "fn isFinite(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) < 0x7f800000u; }";

/** One column a step. Each thread works out the pivot for itself, which spares a barrier. */
export const cholesky: StepwiseRoutine = ([shape]) => {
  const n = shape.at(-1)!;
  return n > LARGEST ? undefined : {
    items: sizeOf(shape) / (n * n),
    steps: n + 1,
    rounds: n * (n / THREADS + 2),
    work: THREADS,
    names: ["a", "lower", "ok"],
    sizes: { n },
    code: `${IS_FINITE}
fn remainder(i: u32, j: u32) -> f32 {
  var x = a((item * n + i) * n + j);
  for (var p = 0u; p < j; p++) { x -= lower((item * n + i) * n + p) * lower((item * n + j) * n + p); }
  return x;
}
fn advance(j: u32) {
  var isGood = j == 0u || work(me) != 0.0;
  if (j == n) {
    if (me == 0u) { setOk(item, f32(isGood)); }
    for (var i = me; i < n * n && !isGood; i += ${THREADS}u) { setLower(item * n * n + i, f32(i % (n + 1u) == 0u)); }
    return;
  }
  let pivot = remainder(j, j);
  isGood = isGood && isFinite(pivot) && pivot > 0.0;
  setWork(me, f32(isGood));
  for (var i = me; i < n && isGood; i += ${THREADS}u) {
    var x = 0.0;
    if (i >= j) { x = remainder(i, j) / sqrt(pivot); }
    setLower((item * n + i) * n + j, x);
  }
}`,
  };
};

/** A workgroup for each right-hand side, and one unknown a step. */
function solve(transpose: boolean): StepwiseRoutine {
  return ([, shape]) => {
    const [n, sides] = shape.slice(-2);
    return n > LARGEST ? undefined : {
      items: sizeOf(shape) / n,
      steps: n + 1,
      rounds: n / THREADS + 1,
      work: n,
      names: ["lower", "b", "x"],
      sizes: { n, sides, isTransposed: Number(transpose) },
      code:
        `fn entry(i: u32, j: u32) -> f32 { return lower(item / sides * n * n + select(i * n + j, j * n + i, isTransposed != 0u)); }
fn at(i: u32) -> u32 { return (item / sides * n + i) * sides + item % sides; }
fn inOrder(i: u32) -> u32 { return select(i, n - 1u - i, isTransposed != 0u); }
fn advance(stage: u32) {
  if (stage == 0u) {
    for (var i = me; i < n; i += ${THREADS}u) { setWork(i, b(at(i))); }
    return;
  }
  let j = inOrder(stage - 1u);
  let known = work(j) / entry(j, j);
  // The solution is poisoned by its bits, as a division by zero need not give infinity here.
  if (me == 0u) { setX(at(j), bitcast<f32>(select(bitcast<u32>(known), 0x7fc00000u, entry(j, j) == 0.0))); }
  for (var later = stage + me; later < n; later += ${THREADS}u) {
    let i = inOrder(later);
    setWork(i, work(i) - entry(i, j) * known);
  }
}`,
    };
  };
}

export const solveLower: StepwiseRoutine = /* @__PURE__ */ solve(false);
export const solveUpper: StepwiseRoutine = /* @__PURE__ */ solve(true);

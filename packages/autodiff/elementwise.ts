// The derivatives of the functions that apply entry by entry.

import { type Tensor, where } from "@gradus/kernels";
import type { MapFunction } from "@gradus/kernels/graph";

/** From the cotangent `g` of `result`, that of one operand. */
type Partial = (g: Tensor, result: Tensor, x: Tensor, y: Tensor) => Tensor;

/** Against a constant the test uses the result, so that x need not be kept and a ReLU folds into its matmul. */
function extreme(beats: "gt" | "lt"): Partial[] {
  const xWins = (result: Tensor, x: Tensor, y: Tensor) => (y.op.kind === "fill" ? result : x)[beats](y);
  return [(g, r, x, y) => where(xWins(r, x, y), g, 0), (g, r, x, y) => where(xWins(r, x, y), 0, g)];
}

/** One rule for each operand. Where there is none, the result is piecewise constant in that operand. */
export const PARTIALS: Record<MapFunction, readonly (Partial | undefined)[]> = {
  neg: [(g) => g.neg()],
  abs: [(g, _, x) => g.mul(x.sign())],
  sqrt: [(g, result) => g.mul(0.5).div(result)],
  flush: [(g) => g],
  exp: [(g, result) => g.mul(result)],
  expm1: [(g, result) => g.mul(result.add(1))],
  log: [(g, _, x) => g.div(x)],
  log1p: [(g, _, x) => g.div(x.add(1))],
  tanh: [(g, result) => g.mul(result.square().complement())],
  sigmoid: [(g, result) => g.mul(result.mul(result.complement()))],
  softplus: [(g, _, x) => g.mul(x.sigmoid())],
  sin: [(g, _, x) => g.mul(x.cos())],
  cos: [(g, _, x) => g.neg().mul(x.sin())],
  add: [(g) => g, (g) => g],
  sub: [(g) => g, (g) => g.neg()],
  mul: [(g, _, __, y) => g.mul(y), (g, _, x) => g.mul(x)],
  div: [(g, _, __, y) => g.div(y), (g, result, _, y) => g.div(y).mul(result).neg()],
  min: extreme("lt"),
  max: extreme("gt"),
  where: [undefined, (g, _, test) => where(test, g, 0), (g, _, test) => where(test, 0, g)],
  sign: [],
  floor: [],
  round: [],
  toFloat: [],
  toU32: [],
  xor: [],
  shiftRight: [],
  lt: [],
  le: [],
  eq: [],
  within: [],
};

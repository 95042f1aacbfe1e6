// Elementary functions from primitives, written once. Every device so gives the same answers, vectorised, and
// none relies on a driver's `tanh` or `log`. The polynomials are Taylor series, cut where the precision ends.

import type { MapFunction } from "../language/ops.ts";
import type { Builder, Value } from "./builder.ts";

const PRECISION = {
  4: { expTerms: 7, logTerms: 5, sinTerms: 7, lowestExp: -86.5, highestExp: 89, smallest: 2 ** -126 },
  8: { expTerms: 13, logTerms: 11, sinTerms: 12, lowestExp: -707.5, highestExp: 710, smallest: 2 ** -1022 },
};
// Split so that a product with the leading part is exact.
const LN2 = [0.693359375, -2.1219444005469057e-4];
const PI = [3.140625, 9.67502593994140625e-4, 1.509957990978376432e-7];

function factorial(n: number): number {
  return n <= 1 ? 1 : n * factorial(n - 1);
}

/** Σ coefficient(i) · xⁱ for i below `terms`. */
function series(b: Builder, x: Value, terms: number, coefficient: (i: number) => number): Value {
  let sum = b.constant(coefficient(terms - 1));
  for (let i = terms - 2; i >= 0; i--) sum = b.op("fma", sum, x, coefficient(i));
  return sum;
}

function minusMultiple(b: Builder, x: Value, times: Value, parts: readonly number[]): Value {
  return parts.reduce((rest, part) => b.op("fnma", times, part, rest), x);
}

/** With x = n·ln 2 + r: eʳ − 1, and 2ⁿ⁻¹, which unlike 2ⁿ cannot overflow early. */
function splitExp(b: Builder, x: Value): { excess: Value; half: Value } {
  const { expTerms, lowestExp, highestExp } = PRECISION[b.width];
  const held = b.op("min", b.op("max", x, lowestExp), highestExp);
  const n = b.op("round", b.op("mul", held, Math.LOG2E));
  const r = minusMultiple(b, held, n, LN2);
  const excess = b.op("mul", r, series(b, r, expTerms, (i) => 1 / factorial(i + 1)));
  return { excess, half: b.op("pow2", b.op("sub", n, 1)) };
}

function exp(b: Builder, x: Value): Value {
  const { excess, half } = splitExp(b, x);
  const result = b.op("mul", b.op("fma", excess, 2, 2), half);
  return b.op("select", b.op("lt", x, PRECISION[b.width].lowestExp), 0, result);
}

function expm1(b: Builder, x: Value): Value {
  const { excess, half } = splitExp(b, x);
  return b.op("mul", b.op("fma", half, excess, b.op("sub", half, 0.5)), 2);
}

/** ln((1 + s) / (1 − s)) for |s| < 0.172. */
function logRatio(b: Builder, s: Value): Value {
  return b.op("mul", s, series(b, b.op("mul", s, s), PRECISION[b.width].logTerms, (i) => 2 / (2 * i + 1)));
}

function log(b: Builder, x: Value): Value {
  const isTiny = b.op("lt", x, PRECISION[b.width].smallest);
  const normal = b.op("mul", x, b.op("select", isTiny, 2 ** 60, 1));
  const mantissa = b.op("mantissa", normal);
  const isHigh = b.op("lt", Math.SQRT2, mantissa);
  const m = b.op("mul", mantissa, b.op("select", isHigh, 0.5, 1));
  const power = b.op(
    "add",
    b.op("exponent", normal),
    b.op("sub", b.fromMask(isHigh), b.op("select", isTiny, 60, 0)),
  );
  const result = b.op("fma", power, Math.LN2, logRatio(b, b.op("div", b.op("sub", m, 1), b.op("add", m, 1))));
  const special = b.op("select", b.op("le", x, 0), b.op("select", b.op("eq", x, 0), -Infinity, NaN), result);
  return b.op("select", b.op("within", x, Infinity), special, b.op("select", b.op("lt", x, 0), NaN, x));
}

function log1p(b: Builder, x: Value): Value {
  const near = logRatio(b, b.op("div", x, b.op("add", x, 2)));
  return b.op("select", b.op("within", x, 0.29), near, log(b, b.op("add", x, 1)));
}

/** sin(x − phase·π) for phase 0 or ½. */
function sine(b: Builder, x: Value, phase: number): Value {
  const turns = b.op("round", b.op("fma", x, 1 / Math.PI, -phase));
  const r = minusMultiple(b, x, b.op("add", turns, phase), PI);
  const odd = b.op("fnma", b.op("floor", b.op("mul", turns, 0.5)), 2, turns);
  const sum = series(
    b,
    b.op("mul", r, r),
    PRECISION[b.width].sinTerms,
    (i) => (-1) ** i / factorial(2 * i + 1),
  );
  return b.op("mul", b.op("mul", r, sum), b.op("fnma", odd, 2, 1));
}

export function applyFunction(b: Builder, fn: MapFunction, args: readonly Value[]): Value {
  const [x, y, z] = args;
  const decay = () => exp(b, b.op("neg", b.op("abs", x)));
  switch (fn) {
    case "exp":
      return exp(b, x);
    case "expm1":
      return expm1(b, x);
    case "log":
      return log(b, x);
    case "log1p":
      return log1p(b, x);
    case "tanh": {
      const e = expm1(b, b.op("mul", b.op("min", b.op("abs", x), 20), 2));
      const magnitude = b.op("div", e, b.op("add", e, 2));
      return b.op("select", b.op("lt", x, 0), b.op("neg", magnitude), magnitude);
    }
    case "sigmoid":
      return b.op("div", b.op("select", b.op("lt", x, 0), decay(), 1), b.op("add", decay(), 1));
    case "softplus":
      return b.op("add", b.op("max", x, 0), log1p(b, decay()));
    case "sin":
      return sine(b, x, 0);
    case "cos":
      return b.op("neg", sine(b, x, 0.5));
    case "sign":
      return b.op("select", b.op("lt", 0, x), 1, b.op("select", b.op("lt", x, 0), -1, x));
    case "flush":
      return b.op("flush", x, PRECISION[b.width].smallest);
    case "where":
      return b.op("select", b.toMask(x), y, z);
    case "lt":
    case "le":
    case "eq":
    case "within":
      return b.fromMask(b.op(fn, x, y));
    default:
      return b.op(fn, ...args);
  }
}

// SONew's core: the inverse of the positive definite matrix that agrees with H on a band, and is itself banded.

import { ranges, shift, type Tensor, where } from "@gradus/kernels";

/** A symmetric band over several chains at once. */
export interface Band {
  /** `entries[k][j]` is H[j, j + k], and 0 past the end of j's chain. */
  readonly entries: readonly Tensor[];
  /** What is added to the diagonal. It must be above 0, and constant along each chain. */
  readonly damping: Tensor;
  /** The lengths of the chains. */
  readonly chains: readonly number[];
}

/** When and how a coordinate loses its edges. */
export interface EdgeRemoval {
  readonly gamma: Tensor;
  readonly edgeRule: "forward" | "vertex";
}

/** Entry j is `x[j + offset]`, whatever its chain. It is cheaper than `shift`, and serves where H's zeros hide the rest. */
function rotate(x: Tensor, offset: number): Tensor {
  const start = (offset % x.size + x.size) % x.size;
  return start ? ranges(x, [{ start, length: x.size - start }, { start: 0, length: start }]) : x;
}

function minusProducts(start: Tensor, left: readonly Tensor[], right: readonly Tensor[]): Tensor {
  return left.reduce((rest, x, i) => rest.sub(x.mul(right[i])), start);
}

/**
 * LDLᵀ of H[I, I] for I = j + 1, …, j + b, with j itself as a last row, at every j at once. Row p of `lower` holds
 * L's entries left of the diagonal, and `scaled` the same times D. The last pivot is j's Schur complement.
 */
function factorize(
  { entries, damping, chains }: Band,
): { lower: Tensor[][]; scaled: Tensor[]; pivots: Tensor[] } {
  const offsets = [...entries.keys()].slice(1).concat(0);
  // A wider band must not meet the next chain, whose pivots may fail.
  const ahead = (x: Tensor, offset: number) =>
    entries.length > 2 ? shift(x, offset, chains) : rotate(x, offset);
  const at = (p: number, q: number) => ahead(entries[Math.abs(p - q)], Math.min(p, q));
  const [lower, pivots]: [Tensor[][], Tensor[]] = [[], []];
  let scaled: Tensor[] = [];
  for (const p of offsets) {
    scaled = [];
    lower.forEach((row, i) => scaled.push(minusProducts(at(p, offsets[i]), row, scaled)));
    const row = scaled.map((x, i) => x.div(pivots[i]));
    pivots.push(minusProducts(at(p, p).add(damping), row, scaled));
    lower.push(row);
  }
  return { lower, scaled, pivots };
}

/** u = L·diag(1/S)·Lᵀx, and 1 for each coordinate that was flagged. */
export function applyBandedInverse(
  band: Band,
  x: Tensor,
  { gamma, edgeRule }: EdgeRemoval,
): { u: Tensor; flagged: Tensor } {
  const { entries, damping, chains } = band;
  const { lower, scaled, pivots } = factorize(band);
  const b = entries.length - 1;
  // The first pivot is a damped diagonal entry, so it cannot fail. A NaN fails each test, as it should.
  const sound = pivots.slice(1, b).reduce((all, pivot) => all.mul(pivot.gt(0)), pivots[b].gt(gamma));
  const flagged = sound.not();

  // Cutting I short drops trailing columns of the factorization, so nothing is factorized twice.
  let kept = sound;
  const weights = lower[b].map((weight, i) => {
    if (edgeRule === "vertex") kept = kept.mul(shift(flagged, i + 1, chains).not());
    return { kept, value: where(kept, weight, 0) };
  });
  const diagonal = entries[0].add(damping);
  const S = edgeRule === "forward" ? where(sound, pivots[b], diagonal) : weights.reduce(
    (rest, { kept, value }, i) => where(kept, rest.sub(value.mul(scaled[i])), rest),
    diagonal,
  );

  const c: Tensor[] = [];
  for (let i = b - 1; i >= 0; i--) {
    const column = lower.slice(i + 1, b).map((row, k) =>
      edgeRule === "vertex" ? where(weights[i + 1 + k].kept, row[i], 0) : row[i]
    );
    c.unshift(where(weights[i].kept, minusProducts(lower[b][i], column, c), 0));
  }

  const y = minusProducts(x, c, c.map((_, i) => rotate(x, i + 1))).div(S);
  return { u: c.reduce((u, ci, i) => u.sub(rotate(ci.mul(y), -(i + 1))), y), flagged };
}

// Householder QR and Jacobi rotations in WGSL. Each starts by scaling its input, by a power of two, to about 1.

import { sizeOf } from "../language/shape.ts";
import { THREADS } from "./shader.ts";
import type { StepwiseRoutine } from "./stepwise.ts";

/** A thread for each pair of columns. */
const SHORTER_SIDE = 128;
const LONGER_SIDE = 1024;
const SWEEPS = 24;
/** Scratch begins with each thread's largest entry, then the scale, whether all is finite, and the last round that rotated. */
const HEADER = 68;

const scaling = (): string =>
  `const UP = ${THREADS}u; const FINITE = ${THREADS + 1}u; const LAST = ${
    THREADS + 2
  }u; const HEADER = ${HEADER}u;
fn measure(count: u32) {
  var most = 0u;
  for (var i = me; i < count; i += ${THREADS}u) { most = max(most, (bitcast<u32>(a(item * count + i)) >> 23u) & 255u); }
  setWork(me, f32(most));
}
// The factor for the input: 0 if it is not finite.
fn settleScale() -> f32 {
  var most = 1.0;
  for (var i = 0u; i < ${THREADS}u; i++) { most = max(most, work(i)); }
  let power = min(u32(most), 253u);
  if (me == 0u) { setWork(UP, bitcast<f32>(power << 23u)); setWork(FINITE, f32(most < 255.0)); setWork(LAST, 0.0); }
  return select(0.0, bitcast<f32>((254u - power) << 23u), most < 255.0);
}
fn scaled(i: u32, factor: f32) -> f32 { return select(0.0, a(i) * factor, factor != 0.0); }`;

export const qr: StepwiseRoutine = ([shape], [q]) => {
  const [[m, n], width] = [shape.slice(-2), q.at(-1)!];
  const k = Math.min(m, n);
  return k > SHORTER_SIDE || Math.max(m, n) > LONGER_SIDE ? undefined : {
    items: sizeOf(shape) / (m * n),
    steps: 2 * k + 3,
    rounds: THREADS + m * (1 + 2 * Math.ceil(Math.max(n, width) / THREADS)),
    work: HEADER + m * n + 3 * k,
    names: ["a", "q", "r", "ok"],
    sizes: { m, n, k, width },
    code: `${scaling()}
fn cell(i: u32, j: u32) -> u32 { return HEADER + i * n + j; }
// Of reflector j: its leading entry, its factor, and the diagonal entry that it leaves.
fn note(j: u32, which: u32) -> u32 { return HEADER + m * n + 3u * j + which; }
fn direction(j: u32) -> f32 { return select(1.0, -1.0, j < k && work(note(min(j, k - 1u), 2u)) < 0.0); }
fn advance(stage: u32) {
  let base = item * m * width;
  if (stage == 0u) { measure(m * n); } else if (stage == 1u) {
    let factor = settleScale();
    for (var i = me; i < m * n; i += ${THREADS}u) { setWork(HEADER + i, scaled(item * m * n + i, factor)); }
  } else if (stage < k + 2u) {
    let j = stage - 2u;
    let head = work(cell(j, j));
    var below = 0.0;
    for (var i = j + 1u; i < m; i++) { below += work(cell(i, j)) * work(cell(i, j)); }
    let reflects = below > 1e-30;
    let diagonal = select(head, select(-1.0, 1.0, head < 0.0) * sqrt(head * head + below), reflects);
    let lead = head - diagonal;
    let factor = select(0.0, 2.0 / (lead * lead + below), reflects);
    if (me == 0u) { setWork(note(j, 0u), lead); setWork(note(j, 1u), factor); setWork(note(j, 2u), diagonal); }
    for (var c = j + 1u + me; c < n; c += ${THREADS}u) {
      var along = lead * work(cell(j, c));
      for (var i = j + 1u; i < m; i++) { along += work(cell(i, j)) * work(cell(i, c)); }
      for (var i = j; i < m; i++) { setWork(cell(i, c), work(cell(i, c)) - factor * along * select(work(cell(i, j)), lead, i == j)); }
    }
  } else if (stage == k + 2u) {
    if (me == 0u) { setOk(item, work(FINITE)); }
    for (var at = me; at < m * width; at += ${THREADS}u) { setQ(base + at, select(0.0, direction(at % width), at / width == at % width)); }
    for (var at = me; at < width * n; at += ${THREADS}u) {
      let i = at / n;
      var x = 0.0;
      if (i <= at % n) { x = direction(i) * work(select(HEADER + at, note(i, 2u), i == at % n)) * work(UP); }
      setR(item * width * n + at, x);
    }
  } else {
    let j = 2u * k + 2u - stage;
    let lead = work(note(j, 0u));
    for (var c = j + me; c < width; c += ${THREADS}u) {
      var along = 0.0;
      for (var i = j; i < m; i++) { along += select(work(cell(i, j)), lead, i == j) * q(base + i * width + c); }
      along *= work(note(j, 1u));
      for (var i = j; i < m; i++) { setQ(base + i * width + c, q(base + i * width + c) - along * select(work(cell(i, j)), lead, i == j)); }
    }
  }
}`,
  };
};

/** Rounds pair off the n lines as in a tournament. Line j of the scratch holds `m` entries, then row j of Vᵀ. */
const jacobi = (): string =>
  `${scaling()}
fn line(j: u32) -> u32 { return HEADER + j * (m + n); }
fn seats() -> u32 { return n + n % 2u; }
fn isSettled(turn: u32) -> bool { return f32(turn) >= work(LAST) + f32(seats()); }
fn pairIn(turn: u32) -> vec2u {
  let ring = seats() - 1u;
  if (2u * me >= seats()) { return vec2u(n); }
  let pair = vec2u((turn + me) % ring, select((turn + ring - me) % ring, ring, me == 0u));
  return vec2u(min(pair.x, pair.y), max(pair.x, pair.y));
}
// The cosine and sine that diagonalise [[pp, pq], [pq, qq]].
fn rotation(pp: f32, qq: f32, pq: f32) -> vec2f {
  let half = 0.5 * (qq - pp);
  let size = max(abs(half), abs(pq));
  let tangent = select(1.0, -1.0, half < 0.0) * (pq / size) / (abs(half) / size + length(vec2f(half, pq) / size));
  return vec2f(1.0, tangent) / sqrt(1.0 + tangent * tangent);
}
// Rutishauser's form, whose rounding does not stretch the lines when the angle is small.
fn rotate(first: u32, second: u32, stride: u32, count: u32, by: vec2f) {
  let tau = by.y / (1.0 + by.x);
  for (var i = 0u; i < count * stride; i += stride) {
    let x = work(first + i);
    let y = work(second + i);
    setWork(first + i, x - by.y * (y + tau * x));
    setWork(second + i, y + by.y * (x - tau * y));
  }
}
fn begin(isSymmetric: bool) {
  let factor = settleScale();
  for (var at = me; at < n * (m + n); at += ${THREADS}u) {
    let j = at / (m + n);
    let i = at % (m + n);
    var x = f32(i == m + j);
    if (i < m) { x = scaled((item * m + i) * n + j, factor); }
    if (i < m && isSymmetric) { x = 0.5 * (x + scaled((item * m + j) * n + i, factor)); }
    setWork(HEADER + at, x);
  }
}
// Writes line j's value and vector in their place by descending value, and returns that place.
fn emit(j: u32) -> u32 {
  var place = 0u;
  for (var i = 0u; i < n; i++) { place += u32(valueOf(i) > valueOf(j) || (valueOf(i) == valueOf(j) && i < j)); }
  setValues(item * n + place, valueOf(j) * work(UP));
  for (var i = 0u; i < n; i++) { setVectors((item * n + i) * n + place, work(line(j) + m + i)); }
  if (j == 0u) { setOk(item, work(FINITE) * f32(isSettled(turns))); }
  return place;
}`;

/** Two-sided rotations: a step for the rows, then one for the columns. */
export const eigh: StepwiseRoutine = ([shape]) => {
  const n = shape.at(-1)!;
  const turns = SWEEPS * (n + 1);
  return n > SHORTER_SIDE ? undefined : {
    items: sizeOf(shape) / (n * n),
    steps: 2 * turns + 3,
    // The first and last steps are longer, but there is one of each.
    rounds: 2 * n,
    work: HEADER + 2 * n * n + 2 * THREADS,
    names: ["a", "values", "vectors", "ok"],
    sizes: { m: n, n, turns },
    code: `${jacobi()}
fn valueOf(j: u32) -> f32 { return work(line(j) + j); }
fn advance(stage: u32) {
  if (stage == 0u) { measure(n * n); } else if (stage == 1u) { begin(true); } else if (stage == 2u * turns + 2u) {
    for (var j = me; j < n; j += ${THREADS}u) { emit(j); }
  } else {
    let turn = stage / 2u - 1u;
    let pair = pairIn(turn);
    let kept = line(n) + 2u * me;
    if (pair.y >= n || isSettled(turn)) { return; }
    if (stage % 2u == 0u) {
      let pq = work(line(pair.x) + pair.y);
      var by = vec2f(1.0, 0.0);
      if (abs(pq) > max(1e-9, 6e-8 * sqrt(abs(valueOf(pair.x) * valueOf(pair.y))))) {
        by = rotation(valueOf(pair.x), valueOf(pair.y), pq);
        rotate(line(pair.x), line(pair.y), 1u, 2u * n, by);
        setWork(LAST, f32(turn + 1u));
      }
      setWork(kept, by.x);
      setWork(kept + 1u, by.y);
    } else if (work(kept + 1u) != 0.0) {
      rotate(HEADER + pair.x, HEADER + pair.y, 2u * n, n, vec2f(work(kept), work(kept + 1u)));
      setWork(line(pair.x) + pair.y, 0.0);
      setWork(line(pair.y) + pair.x, 0.0);
    }
  }
}`,
  };
};

/** Hestenes's one-sided rotations. */
export const orthogonalColumns: StepwiseRoutine = ([shape]) => {
  const [m, n] = shape.slice(-2);
  const turns = SWEEPS * (n + 1);
  return n > SHORTER_SIDE || m > LONGER_SIDE ? undefined : {
    items: sizeOf(shape) / (m * n),
    steps: turns + 4,
    rounds: 2 * m + n,
    work: HEADER + n * (m + n + 1),
    names: ["a", "values", "vectors", "columns", "ok"],
    sizes: { m, n, turns },
    code: `${jacobi()}
fn valueOf(j: u32) -> f32 { return work(line(n) + j); }
fn products(p: u32, q: u32) -> vec3f {
  var sums = vec3f(0);
  for (var i = 0u; i < m; i++) {
    let xy = vec2f(work(line(p) + i), work(line(q) + i));
    sums += xy.xyx * xy.xyy;
  }
  return sums;
}
fn advance(stage: u32) {
  if (stage == 0u) { measure(m * n); } else if (stage == 1u) { begin(false); } else if (stage < turns + 2u) {
    let pair = pairIn(stage - 2u);
    if (pair.y >= n || isSettled(stage - 2u)) { return; }
    let sums = products(pair.x, pair.y);
    if (min(sums.x, sums.y) > 1e-16 && abs(sums.z) > 1.2e-7 * sqrt(f32(m) * sums.x * sums.y)) {
      rotate(line(pair.x), line(pair.y), 1u, m + n, rotation(sums.x, sums.y, sums.z));
      setWork(LAST, f32(stage - 1u));
    }
  } else {
    for (var j = me; j < n; j += ${THREADS}u) {
      if (stage == turns + 2u) { setWork(line(n) + j, sqrt(products(j, j).x)); continue; }
      let place = emit(j);
      for (var i = 0u; i < m; i++) { setColumns((item * m + i) * n + place, work(line(j) + i)); }
    }
  }
}`,
  };
};

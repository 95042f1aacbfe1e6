import { parameters } from "@gradus/core";
import { sonew } from "@gradus/curvature/sonew";
import { adam } from "@gradus/first-order";
import { constant } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertGreater } from "@std/assert";
import { applyBandedInverse } from "./_banded_inverse.ts";
import { dot, minus, normals, path, run } from "./_test_helpers.ts";

const n = 6;
const indices = [...Array(n).keys()];
const samples = indices.map((i) => normals(i, 9));
const DENSE = indices.map((i) => indices.map((j) => dot(samples[i], samples[j])));
const DAMPED = DENSE.map((row, i) => row.with(i, row[i] + 0.5));
const matrix = (data) => ({ w: { shape: [2, data.length / 2], data } });
const given = (size) => (_, call) => ({ grads: { w: normals(call, size) } });

/** The matrix of the preconditioner that is built from a band of `H`. */
async function preconditioner(H, band, { gamma = 0, edgeRule = "forward" } = {}) {
  const device = await sharedDevice("cpu-f64");
  // One chain for each column.
  const entries = Array.from(
    { length: band + 1 },
    (_, k) => constant(indices.flatMap(() => indices.map((j) => H[j][j + k] ?? 0))),
  );
  const units = constant(indices.flatMap((i) => indices.map((j) => Number(i === j))));
  const chains = indices.map(() => n);
  const { u } = applyBandedInverse({ entries, damping: constant(0.5), chains }, units, {
    gamma: constant(gamma),
    edgeRule,
  });
  const flat = [...await device.evaluate(u)];
  return indices.map((i) => flat.slice(i * n, (i + 1) * n));
}

/** Gauss-Jordan without pivoting, whose pivots are all positive just if the matrix is positive definite. */
function invertPositive(A) {
  const rows = A.map((row, i) => [...row, ...indices.map((j) => Number(i === j))]);
  for (const i of indices) {
    assertGreater(rows[i][i], 0);
    rows[i] = rows[i].map((x) => x / rows[i][i]);
    for (const k of indices) if (k !== i) rows[k] = rows[k].map((x, j) => x - rows[k][i] * rows[i][j]);
  }
  return rows.map((row) => row.slice(n));
}

for (const band of [0, 1, 2, 5, 7]) {
  Deno.test(`SONew's preconditioner of band ${band} is banded, and its inverse equals H on the band`, async () => {
    const X = await preconditioner(DENSE, band);
    const inverse = invertPositive(X);
    for (const i of indices) {
      for (const j of indices) {
        assertClose(X[i][j], X[j][i], 1e-14);
        if (Math.abs(i - j) > band) assertClose(X[i][j], 0, 0);
        else assertClose(inverse[i][j], DAMPED[i][j], 1e-11);
      }
    }
  });
}

Deno.test("SONew's preconditioner is diagonal without edges, and mirrors a reversed chain", async () => {
  const diagonal = await preconditioner(DENSE, 0);
  const reversed = (A) => A.map((row) => row.toReversed()).reverse();
  assertClose(
    await preconditioner(DENSE.map((row, i) => row.map((x, j) => i === j ? x : 0)), 2),
    diagonal,
    1e-15,
  );
  assertClose(await preconditioner(DENSE, 2, { gamma: 1e9 }), diagonal, 1e-15);
  assertClose(reversed(await preconditioner(reversed(DENSE), 2)), await preconditioner(DENSE, 2), 1e-13);
});

Deno.test("SONew's preconditioner stays positive definite where H's blocks are singular or indefinite", async () => {
  for (const offDiagonal of [1.5, 4]) {
    const H = indices.map((i) => indices.map((j) => i === j ? 1 : i + j > 4 ? offDiagonal : 0.1));
    for (const edgeRule of ["forward", "vertex"]) invertPositive(await preconditioner(H, 3, { edgeRule }));
  }
});

Deno.test("sonew() with a full band is the dense online Newton step", async () => {
  const steps = await run(
    sonew({ statistics: "sum", band: 5, lr: 0.1, eps: 0.5 }),
    normals(1, n),
    given(n),
    4,
  );
  let H = indices.map((i) => indices.map((j) => i === j ? 0.5 : 0));
  for (const { g, move } of steps) {
    H = H.map((row, i) => row.map((x, j) => x + g[i] * g[j]));
    assertClose(move, invertPositive(H).map((row) => -0.1 * dot(row, g)), 1e-12);
  }
});

Deno.test("sonew() steps as far as Adam, and vectors and single weights follow Adam", async () => {
  const start = { w: [2, 3], v: [4], one: [1, 1] };
  const gradients = (_, call) => ({
    grads: { w: normals(call, 6), v: normals(call + 9, 4), one: normals(call, 1) },
  });
  const ours = await run(sonew({ lr: 0.1, band: 2 }), start, gradients, 5);
  const adams = await run(adam({ lr: 0.1, beta2: 0.99 }), start, gradients, 5);
  ours.forEach(({ move, params: { v, one } }, i) => {
    assertClose(Math.hypot(...move), Math.hypot(...adams[i].move), 1e-10);
    assertClose([v, one], [adams[i].params.v, adams[i].params.one], 1e-10);
  });
  assertGreater(Math.hypot(...minus(ours[4].w, adams[4].w)), 0.01);
});

Deno.test("sonew() ends each chain with its tensor", async () => {
  for (const band of [1, 3]) {
    const method = sonew({ lr: 0.1, band });
    const gradients = (_, call) => ({
      grads: { a: normals(call + 7, 4, 1e6), w: normals(call, 6), z: [1e-6, 1] },
    });
    const together = await run(method, { a: [2, 2], w: [2, 3], z: [1, 2] }, gradients, 4);
    assertClose(together[3].w, (await run(method, { w: [2, 3] }, given(6), 4))[3].w, 1e-9);
  }
});

Deno.test("sonew() runs its chain along the input axis", async () => {
  const transposed = (w) => [w[0], w[3], w[1], w[4], w[2], w[5]];
  const gradients = (_, call) => ({ grads: { w: transposed(normals(call, 6)) } });
  const method = sonew({ lr: 0.1, eps: 0.01 });
  const inOut = await run(method, { w: { shape: [3, 2], inputAxis: 0 } }, gradients, 4);
  assertClose(inOut[3].w, transposed((await run(method, { w: [2, 3] }, given(6), 4))[3].w), 1e-12);
});

Deno.test("sonew() counts the flagged coordinates of the tensors that it preconditions", async () => {
  const gradients = () => ({ grads: { w: [1, 0, 0, 3], b: [0, 0] } });
  const steps = await run(sonew({ gamma: 2 }), { w: [2, 2], b: [2] }, gradients, 2);
  assertEquals(steps.map(({ flagged }) => flagged), [3, 3]);
});

Deno.test("sonew() leaves the weights alone at a zero gradient", async () => {
  const start = matrix([1, 2, 3, 4]);
  assertClose(
    await path(sonew(), start, () => ({ grads: { w: [0, 0, 0, 0] } }), 1),
    [{ w: [1, 2, 3, 4] }],
    0,
  );
});

testOnDevices("sonew() stays finite when its damping vanishes in rounding", async (device) => {
  using params = parameters(device, { w: [4, 4] });
  using optimizer = sonew({ band: 3, eps: 1e-12 }).init(params);
  for (let i = 0; i < 3; i++) optimizer.step({ w: normals(0, 16) });
  assert((await params.read()).w.every(Number.isFinite));
});

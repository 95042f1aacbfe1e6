import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { cholesky, constant, type Device, eigh, eye, qr, Rng, solveTriangular, svd } from "../mod.ts";

type Matrix = number[][];

const make = (m: number, n: number, entry: (i: number, j: number) => number): Matrix =>
  Array.from({ length: m }, (_, i) => Array.from({ length: n }, (_, j) => entry(i, j)));
const transposed = (a: Matrix) => make(a[0].length, a.length, (i, j) => a[j][i]);
const times = (a: Matrix, b: Matrix) =>
  make(a.length, b[0].length, (i, j) => a[i].reduce((sum, x, p) => sum + x * b[p][j], 0));
const scaled = (a: Matrix, by: number) => a.map((row) => row.map((x) => x * by));
const largest = (a: Matrix) => Math.max(...a.map((row) => Math.max(...row.map(Math.abs))));
const diagonal = (m: number, n: number, values: readonly number[]) =>
  make(m, n, (i, j) => i === j ? values[i] : 0);

/** Random, rank-deficient, with repeated values, graded, zero, tiny and huge. */
function awkwardMatrices(m: number, n: number, seed: number): Matrix[] {
  const rng = new Rng(seed);
  const random = (rows: number, columns: number) => make(rows, columns, () => rng.normal());
  const [v] = random(1, m);
  const mirror = make(
    m,
    n,
    (i, j) => Number(i === j) - 2 * v[i] * (v[j] ?? 0) / v.reduce((sum, x) => sum + x * x, 0),
  );
  const graded = random(m, n).map((row) => row.map((x, j) => x * 10 ** (-8 * j / n)));
  return [
    random(m, n),
    times(random(m, 2), random(2, n)),
    make(m, n, () => 1),
    mirror,
    graded,
    make(m, n, () => 0),
    scaled(random(m, n), 1e-30),
    scaled(random(m, n), 1e30),
  ];
}

/** Factorizes a batch, and gives each item's input and results as nested arrays. */
async function factorize(device: Device, matrices: Matrix[], factorization) {
  using input = device.variable(
    [matrices.length, matrices[0].length, matrices[0][0].length],
    matrices.flat(2),
  );
  const tensors = { a: input, ...factorization(input) };
  const values = await device.evaluate(Object.values(tensors));
  return matrices.map((_, item) =>
    Object.fromEntries(
      Object.entries(tensors).map(([name, { shape: [, m = 1, n = 1], rank }], i) => {
        const matrix = make(m, n, (r, c) => values[i][(item * m + r) * n + c]);
        return [name, rank === 3 ? matrix : rank === 2 ? matrix.flat() : matrix[0][0]];
      }),
    )
  );
}

function assertProduct(device: Device, actual: Matrix, expected: Matrix, label: string) {
  const unit = 1 / (largest(expected) || 1);
  assertClose(scaled(actual, unit), scaled(expected, unit), device.dtype === "f32" ? 3e-5 : 1e-12, label);
}

function assertOrthonormal(device: Device, q: Matrix, label: string) {
  assertProduct(
    device,
    times(transposed(q), q),
    make(q[0].length, q[0].length, (i, j) => Number(i === j)),
    `${label} is orthonormal`,
  );
}

function assertSignsAndOrder(basis: Matrix, values: number[]) {
  for (const column of transposed(basis)) assert(Math.max(...column) >= -Math.min(...column));
  assertEquals(values, values.toSorted((a, b) => b - a));
}

const SHAPES = [[1, 1], [7, 3], [4, 9], [33, 33]];

testOnDevices("qr() gives an orthonormal q and a triangular r at any rank and scale", async (device) => {
  for (
    const [[m, n], complete] of [...SHAPES.map((shape) => [shape, false]), [[7, 3], true], [[140, 66], true]]
  ) {
    for (
      const [i, { a, q, r, ok }] of (await factorize(device, awkwardMatrices(m, n, m), (a) =>
        qr(a, { complete }))).entries()
    ) {
      assertEquals([ok, q[0].length], [1, complete ? m : Math.min(m, n)]);
      assertProduct(device, times(q, r), a, `${m}×${n} case ${i}`);
      assertOrthonormal(device, q, `q of ${m}×${n} case ${i}`);
      assert(r.every((row, i) => row.every((x, j) => j > i || (j === i ? x >= 0 : x === 0))));
    }
  }
});

testOnDevices("eigh() diagonalises at any rank and scale", async (device) => {
  for (const n of [1, 2, 7, 33, 128]) {
    const inputs = awkwardMatrices(n, n, n).slice(0, n > 100 ? 2 : undefined).map((a) =>
      make(n, n, (i, j) => a[i][j] + a[j][i])
    );
    for (const [i, { a, values, vectors, ok }] of (await factorize(device, inputs, eigh)).entries()) {
      assertEquals(ok, 1, `${n} case ${i}`);
      assertProduct(
        device,
        times(times(vectors, diagonal(n, n, values)), transposed(vectors)),
        a,
        `${n} case ${i}`,
      );
      assertOrthonormal(device, vectors, `vectors of ${n} case ${i}`);
      assertSignsAndOrder(vectors, values);
    }
  }
});

testOnDevices("svd() gives complete bases at any rank and scale", async (device) => {
  for (
    const [[m, n], complete] of [...SHAPES.map((shape) => [shape, true]), [[4, 9], false], [
      [128, 128],
      false,
    ]]
  ) {
    const inputs = awkwardMatrices(m, n, n).slice(0, n > 100 ? 2 : undefined);
    for (
      const [i, { a, u, values, v, ok }] of (await factorize(device, inputs, (a) => svd(a, { complete })))
        .entries()
    ) {
      assertEquals(ok, 1, `${m}×${n} case ${i}`);
      assertProduct(
        device,
        times(times(u, diagonal(u[0].length, v[0].length, values)), transposed(v)),
        a,
        `${m}×${n} case ${i}`,
      );
      assertOrthonormal(device, u, `u of ${m}×${n} case ${i}`);
      assertOrthonormal(device, v, `v of ${m}×${n} case ${i}`);
      assertSignsAndOrder(u, values);
    }
  }
});

testOnDevices("cholesky() and solveTriangular() solve a positive definite system", async (device) => {
  for (const n of [1, 6, 131]) {
    const [b] = awkwardMatrices(n, 2 * n, n);
    const inputs = [1, 1e-30, 1e30].map((scale) => scaled(times(b, transposed(b)), scale));
    const results = await factorize(device, inputs, (a) => {
      const { lower, ok } = cholesky(a);
      const half = solveTriangular(lower, a.slice(2, 0, Math.min(n, 2)));
      return {
        lower,
        ok: ok.mul(half.ok),
        x: solveTriangular(lower, half.solution, { transpose: true }).solution,
      };
    });
    for (const { a, lower, ok, x } of results) {
      assertEquals(ok, 1);
      assertProduct(device, times(lower, transposed(lower)), a, `${n}`);
      assertProduct(device, x, diagonal(n, Math.min(n, 2), [1, 1]), `solution of ${n}`);
    }
  }
});

testOnDevices("factorizations report bad input and stay finite", async (device) => {
  const inputs = [[[1, 0], [NaN, 1]], [[Infinity, 0], [0, 1]]];
  for (
    const factorization of [cholesky, qr, eigh, svd, (a) => solveTriangular(a.mul(eye(2).complement()), a)]
  ) {
    for (const { a: _, ok, ...rest } of await factorize(device, inputs, factorization)) {
      assertEquals(ok, 0);
      assert(Object.values(rest).flat(2).every(Number.isFinite));
    }
  }
  const [indefinite] = await factorize(device, [[[1, 2], [2, 1]]], cholesky);
  assertEquals([indefinite.ok, indefinite.lower], [0, [[1, 0], [0, 1]]]);
  assertThrows(() => eigh(constant([1, 2], [1, 2])), TypeError, "square, non-empty matrices, got [1, 2]");
});

testOnDevices("a factorization too large for WebGPU goes through the host, and says so", async (device) => {
  using values = device.variable([129]);
  using program = device.compile([values.assign(eigh(eye(129).mul(3)).values)]);
  if (device.kind === "webgpu") assertThrows(() => program.run(), TypeError, "use stepAsync");
  await program.runAsync();
  assertClose(await values.read(), new Array(129).fill(3), 1e-6);
});

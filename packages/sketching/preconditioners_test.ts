import { Rng } from "@gradus/kernels";
import { logisticRegression, ridgeRegression, sketchySgd } from "@gradus/sketching/promise";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertGreater, assertLess } from "@std/assert";
import { embedding } from "./_preconditioners.ts";
import {
  apply,
  asRows,
  dot,
  minus,
  normals,
  product,
  range,
  sample,
  scaled,
  shiftedGram,
  solve,
  toCsr,
  transpose,
} from "./_test_problems.ts";

const [N, P, RHO] = [12, 5, 0.1];
const { x, y, signs } = sample(N, P);

/** The gradient g at 0, and P⁻¹g, recovered from one step on all examples. */
async function solved(features, options, draws) {
  using problem = logisticRegression(await sharedDevice("cpu-f64"), features, signs);
  using solver = sketchySgd(problem, { rho: RHO, ...options });
  const { gradient } = await solver.evaluate();
  solver.step({ hessianBatch1: range(options.hessianBatch), ...draws });
  return {
    g: [...gradient],
    direction: scaled(await solver.weights.read(), -1 / (await solver.metrics()).lr),
  };
}

for (const [shape, size] of [["wide", 3], ["tall", 8]]) {
  Deno.test(`each preconditioner inverts its dense P, from a ${shape} batch of dense or sparse rows`, async () => {
    const root = x.slice(0, size).map((row) => scaled(row, Math.sqrt(0.25 / size)));
    const rank = Math.min(size, P);
    const e = normals(rank, size).map((row) => row.map(Math.sign));
    const embedded = product(e, root).map((row) => scaled(row, 1 / Math.sqrt(rank)));
    const expected = {
      ssn: shiftedGram(root, RHO),
      nyssn: shiftedGram(root, RHO),
      "sassn-c": shiftedGram(embedded, RHO),
      "sassn-r": shiftedGram(embedded, RHO),
      diagssn: shiftedGram(root, RHO).map((row, i) => row.map((entry, j) => i === j ? entry : 0)),
    };
    for (const [preconditioner, dense] of Object.entries(expected)) {
      for (const features of [x, toCsr(x)]) {
        const options = { preconditioner, hessianBatch: size, rank: 1000 };
        const { g, direction } = await solved(features, options, { embeddingSigns: e.flat() });
        assertClose(apply(dense, direction), g, 1e-10, preconditioner);
      }
    }
  });
}

Deno.test("NySSN depends on the span of Ω alone, and stays below SSN", async () => {
  const omega = normals(P, 2);
  const options = { hessianBatch: 8, rank: 2 };
  const { g, direction } = await solved(x, options, { omega: omega.flat() });
  const mixed = await solved(x, options, { omega: product(omega, [[2, 1], [-3, 5]]).flat() });
  assertClose(mixed.direction, direction, 1e-10);
  assertGreater(
    dot(g, direction),
    dot(g, (await solved(x, { ...options, preconditioner: "ssn" })).direction),
  );
});

Deno.test("SSN on all rows with ρ = ν has λ = 1, and SketchySGD then halves the error", async () => {
  using problem = ridgeRegression(await sharedDevice("cpu-f64"), x, y, { l2: RHO });
  using solver = sketchySgd(problem, { preconditioner: "ssn", hessianBatch: N, rho: RHO });
  const best = solve(shiftedGram(x, N * RHO), apply(transpose(x), y));
  for (const left of [1 / 2, 1 / 4, 1 / 8]) {
    solver.step();
    assertClose(minus(best, await solver.weights.read()), scaled(best, left), 1e-10);
  }
  assertClose((await solver.metrics()).lambda, 1, 1e-10);
});

Deno.test("both embeddings have 8 entries a line, and EᵀE averages to I", () => {
  const [rank, rows, draws] = [9, 10, 1500];
  for (const along of ["columns", "rows"]) {
    const { scale, fillSigns } = embedding(along, rank, rows);
    const [signs, rng] = [new Float64Array(rank * rows), new Rng(3)];
    const mean = new Float64Array(rows * rows);
    for (let draw = 0; draw < draws; draw++) {
      fillSigns(signs, rng);
      for (let at = 0; at < mean.length; at++) {
        const i = Math.floor(at / rows), j = at % rows;
        for (let k = 0; k < rank; k++) {
          mean[at] += signs[k * rows + i] * signs[k * rows + j] * scale ** 2 / draws;
        }
      }
    }
    assertClose(mean, mean.map((_, at) => Number(at % (rows + 1) === 0)), 0.04, along);
    const lines = along === "rows" ? asRows(signs, rows) : transpose(asRows(signs, rows));
    assertEquals(lines.map((line) => dot(line, line)), lines.map(() => 8));
  }
});

testOnDevices("NySSN is ρI where the Hessian is zero", async (device) => {
  using problem = ridgeRegression(device, range(16).map(() => range(7).fill(0)), range(16), { l2: 0.125 });
  using solver = sketchySgd(problem, { rho: 0.25, rank: 3, hessianBatch: 10, gradBatch: 4 });
  solver.weights.write(range(7));
  solver.step();
  assertClose((await solver.metrics()).lambda, 0.125 / 0.25, 1e-5);
  assertClose(await solver.weights.read(), scaled(range(7), 0.5), 1e-5);
});

Deno.test("where float32 would lose ρ beside the Hessian, it still descends as float64 does", async () => {
  const huge = product(normals(N, 2), normals(2, P, 2)).map((row) => scaled(row, 1e4));
  for (const [preconditioner, hessianBatch] of [["ssn", 4], ["ssn", N], ["nyssn", 4]]) {
    const shares = [];
    for (const name of ["cpu", "cpu-f64"]) {
      using problem = ridgeRegression(await sharedDevice(name), huge, apply(huge, range(P)), { l2: 1e-6 });
      using solver = sketchySgd(problem, { preconditioner, hessianBatch });
      const start = (await solver.evaluate()).loss;
      for (let i = 0; i < 20; i++) solver.step();
      shares.push((await solver.evaluate()).loss / start);
    }
    assertLess(shares[0], 2 * shares[1], `${preconditioner} from ${hessianBatch} rows`);
  }
});

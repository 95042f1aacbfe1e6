import { decodeSafetensors } from "@gradus/core/safetensors";
import { constant } from "@gradus/kernels";
import * as promise from "@gradus/sketching/promise";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertGreater, assertLess, assertRejects, assertThrows } from "@std/assert";
import { apply, minus, range, sample, scaled, toCsr, transpose } from "./_test_problems.ts";

const {
  logisticRegression,
  ridgeRegression,
  saga,
  sketchyKatyusha,
  sketchySaga,
  sketchySgd,
  sketchySvrg,
  svrg,
} = promise;
const N = 16;
const { x, y, signs } = sample(N, 7);
const SKETCHY = { gradBatch: 4, hessianBatch: 10, rank: 3, rho: 0.25 };
/** Each solver, and each kind of state that a preconditioner has. */
const SUBJECTS = [
  [sketchySgd, { ...SKETCHY, preconditioner: "diagssn" }],
  [sketchySgd, { ...SKETCHY, preconditioner: "sassn-c" }],
  [sketchySvrg, { ...SKETCHY, preconditioner: "ssn" }],
  [sketchySvrg, { ...SKETCHY, preconditioner: "ssn", hessianBatch: 4 }],
  [sketchySaga, SKETCHY],
  [sketchyKatyusha, { ...SKETCHY, preconditioner: "sassn-r" }],
  [svrg, { gradBatch: 4 }],
  [saga, { gradBatch: 4 }],
];

async function advance(solver, steps) {
  for (let i = 0; i < steps; i++) solver.step();
  return await solver.weights.read();
}

async function logistic(options = {}, features = x) {
  return logisticRegression(await sharedDevice("cpu-f64"), features, signs, { l2: 0.01, ...options });
}

for (const [create, options] of SUBJECTS) {
  const name = [create.name, options.preconditioner, options.hessianBatch === 4 && "wide"].filter(Boolean)
    .join(" ");

  Deno.test(`${name} resumes bit for bit, and from its kept checkpoint`, async () => {
    using problem = await logistic();
    using first = create(problem, { ...options, seed: 7 });
    using second = create(problem, options);
    await advance(first, 6);
    const checkpoint = await first.save();
    const kept = await keptCheckpoint(import.meta.url, name, () => first.save());
    const expected = await advance(first, 7);
    second.load(checkpoint);
    assertEquals(await advance(second, 7), expected);
    assertEquals([second.steps, second.passes], [13, first.passes]);
    second.load(kept);
    assertClose(await advance(second, 7), expected, 1e-9);
  });

  Deno.test(`${name} makes nothing in a steady step, and frees all on disposal`, async () => {
    const { stats } = await sharedDevice("cpu-f64");
    const buffers = stats.buffers;
    const problem = await logistic();
    const solver = create(problem, { ...options, gradBatch: 5 });
    await advance(solver, 4);
    const before = { ...stats };
    for (let i = 0; i < 12; i++) solver.step();
    assertEquals({ ...stats, dispatches: 0 }, { ...before, dispatches: 0 });
    await solver.restart(range(7));
    await Promise.all([solver.evaluate(), solver.metrics()]);
    for (const owned of [solver, solver, problem]) owned[Symbol.dispose]();
    assertEquals(stats.buffers, buffers);
    assertThrows(() => solver.step(), Error, "disposed");
  });
}

testOnDevices("SketchySAGA restarts, and resumes from another device's checkpoint, alike", async (device) => {
  using here = logisticRegression(device, x, signs, { l2: 0.01 });
  using there = await logistic();
  using first = sketchySaga(there, SKETCHY);
  using second = sketchySaga(here, SKETCHY);
  await advance(first, 2);
  second.load(await first.save());
  assertClose(await advance(second, 3), await advance(first, 3), 1e-4);
  for (const solver of [first, second]) await solver.restart(scaled(range(7), 0.1));
  assertClose(await advance(second, 2), await advance(first, 2), 1e-4);
});

Deno.test("a checkpoint of another method is refused", async () => {
  using problem = await logistic();
  using first = sketchySaga(problem, { ...SKETCHY, preconditioner: "sassn-c" });
  using second = sketchySaga(problem, SKETCHY);
  const checkpoint = await first.save();
  assertThrows(() => second.load(checkpoint), TypeError, "SketchySAGA with sassn-c");
});

Deno.test("on all rows, SVRG and SAGA are preconditioned gradient descent", async () => {
  using problem = await logistic();
  const options = { ...SKETCHY, gradBatch: N, alpha: 0.5, updateEvery: 2 };
  using descent = sketchySgd(problem, options);
  const expected = await advance(descent, 5);
  using first = sketchySvrg(problem, { ...options, snapshotEvery: 3 });
  using second = sketchySaga(problem, options);
  for (const solver of [first, second]) assertClose(await advance(solver, 5), expected, 1e-12);
});

Deno.test("SAGA's mean is that of its table, short batches included", async () => {
  using problem = await logistic({}, toCsr(x));
  using solver = sketchySaga(problem, { ...SKETCHY, gradBatch: 5 });
  await advance(solver, 4);
  assertEquals(solver.passes, 1);
  assert(decodeSafetensors(await solver.save()).tensors.table.data.every((slope) => slope !== 0));
  await advance(solver, 3);
  const { table, meanGradient } = decodeSafetensors(await solver.save()).tensors;
  assertClose(meanGradient.data, scaled(apply(transpose(x), table.data), 1 / N), 1e-12);
});

Deno.test("the step after a snapshot or a restart is a full gradient step, whatever the batch", async () => {
  using problem = await logistic();
  for (const create of [svrg, saga]) {
    for (const batch of [[0, 1, 2, 3], [9, 4]]) {
      using solver = create(problem, { lr: 0.5, gradBatch: 4 });
      await advance(solver, 2);
      await solver.restart(range(7));
      const { gradient } = await solver.evaluate();
      solver.step({ batch });
      assertClose(await solver.weights.read(), minus(range(7), scaled(gradient, 0.5)), 1e-12);
    }
  }
});

Deno.test("every option changes the run", async () => {
  using problem = await logistic();
  const shared = [{ seed: 1 }, { sampling: "independent" }, { gradBatch: 5 }, { rank: 2 }, { rho: 0.5 }];
  const more = [{ hessianBatch: 4 }, { updateEvery: 2 }, { powerIterations: 1 }, { minLambda: () => 9 }, {
    alpha: 0.1,
  }];
  for (
    const [create, changes] of [
      [sketchySaga, [...shared, ...more]],
      [sketchySvrg, [{ snapshotEvery: 2 }]],
      [sketchyKatyusha, [{ alpha: 0.1 }, { theta2: 0.2 }, { mu: 0.001 }, { snapshotProb: 1 }]],
    ]
  ) {
    using usual = create(problem, SKETCHY);
    const expected = await advance(usual, 6);
    for (const change of changes) {
      using solver = create(problem, { ...SKETCHY, ...change });
      assertGreater(Math.hypot(...minus(await advance(solver, 6), expected)), 1e-3, Object.keys(change)[0]);
    }
  }
});

Deno.test("the plain baselines take their rate from the longest row, and converge", async () => {
  using problem = await logistic();
  const lambda = Math.max(...x.map((row) => Math.hypot(...row) ** 2)) / 4 + 0.01;
  for (const create of [svrg, saga]) {
    using solver = create(problem, { gradBatch: 4 });
    await advance(solver, 2000);
    assertClose(
      (await solver.metrics()).lr,
      Math.max(1 / (2 * (0.01 * N + lambda)), 1 / (3 * lambda)),
      1e-12,
    );
    assertLess(Math.hypot(...(await solver.evaluate()).gradient), 1e-6);
  }
});

Deno.test("example weights act as repeated rows, in the gradient and in the curvature", async () => {
  const exampleWeights = range(N).map((i) => i % 3);
  const repeated = range(N).flatMap((i) => range(exampleWeights[i]).fill(i));
  using weighted = await logistic({ exampleWeights, l2: undefined });
  using listed = logisticRegression(
    weighted.device,
    repeated.map((i) => x[i]),
    repeated.map((i) => signs[i]),
  );
  using first = sketchySaga(weighted, { preconditioner: "ssn", hessianBatch: N });
  using second = sketchySaga(listed, { preconditioner: "ssn", hessianBatch: N });
  assertClose(await advance(first, 3), await advance(second, 3), 1e-10);
});

Deno.test("a problem of one's own may give whole gradients and only Hessian products", async () => {
  const device = await sharedDevice("cpu-f64");
  const [a, targets] = [constant(x.flat(), [N, 7]), constant(y)];
  function terms(indices) {
    const [rows, wanted] = [a, targets].map((all) => indices ? all.take(indices) : all);
    return {
      losses: (w) => rows.matmul(w).sub(wanted).square().div(2),
      slopes: (w) => rows.mul(rows.matmul(w).sub(wanted).expandDims(1)),
      combine: (gradients) => gradients.sum(0),
      hessian: () => ({ times: (v) => rows.transpose().matmul(rows.matmul(v)).div(wanted.size) }),
    };
  }
  const own = { device, examples: N, dimension: 7, l2: 0.01, constantHessian: true, terms };
  const loss = { value: (s, y) => s.sub(y).square().div(2), slope: (s, y) => s.sub(y), curvature: 1 };
  using custom = promise.linearModel(device, toCsr(x), y, loss, { l2: 0.01 });
  using ridge = ridgeRegression(device, x, y, { l2: 0.01 });
  using usual = sketchySaga(ridge, SKETCHY);
  const expected = await advance(usual, 9);
  for (const problem of [own, custom]) {
    using solver = sketchySaga(problem, SKETCHY);
    assertClose(await advance(solver, 9), expected, 1e-10);
    assertThrows(() => saga(problem), TypeError, 'needs "lr"');
  }
  assertThrows(() => sketchySaga(own, { preconditioner: "ssn" }), TypeError, '"root"');
  assertThrows(() => sketchySaga(own, { preconditioner: "diagssn" }), TypeError, '"diagonal"');
  assertThrows(() => sketchySaga({ ...own, l2: 0 }), RangeError, '"l2" must be in (0, ∞), got 0');
});

Deno.test("sparse rows of 100,000 columns stay sparse", async () => {
  const wide = toCsr(x);
  const { stats } = await sharedDevice("cpu-f64");
  const [before, cols] = [stats.bytes, 1e5];
  using problem = await logistic({}, { ...wide, cols, indices: wide.indices.map((j) => j * 1e4) });
  using narrow = await logistic();
  const options = { preconditioner: "ssn", hessianBatch: 6, minLambda: 100, powerIterations: 1 };
  using first = sketchySgd(problem, options);
  using second = sketchySgd(narrow, options);
  const weights = await advance(first, 1);
  assertClose(range(7).map((j) => weights[j * 1e4]), await advance(second, 1), 1e-10);
  assertLess(stats.bytes - before, N * cols * 8);
});

Deno.test("bad draws are refused before anything changes", async () => {
  using problem = await logistic();
  using solver = sketchySaga(problem, SKETCHY);
  for (
    const [draws, message] of [
      [{ batch: [1, 2, 1] }, "got 1 twice"],
      [{ batch: [16] }, "in [0, 16), got 16"],
      [{ batch: [] }, '"batch" must hold'],
      [{ hessianBatch1: [1] }, "must hold 10 numbers, got 1"],
      [{ coin: NaN }, "finite"],
      [{ batches: [1] }, 'unknown draw "batches"'],
    ]
  ) assertThrows(() => solver.step(draws), Error, message);
  assertEquals([solver.steps, ...await solver.weights.read()], range(8).fill(0));
});

Deno.test("bad options and problems are refused", async () => {
  using problem = await logistic();
  for (const options of [{ rank: 0 }, { rho: 0 }, { preconditioner: "x" }, { lr: 1 }, { gradBatch: 1.5 }]) {
    assertThrows(() => sketchySaga(problem, options), Error, "Cannot create SketchySAGA");
  }
  assertThrows(() => sketchySaga(x), TypeError, '"terms"');
  assertThrows(() => logisticRegression(problem.device, x, y), RangeError, "must hold -1 and 1");
  assertThrows(() => ridgeRegression(problem.device, x, y, { l2: 0 }), RangeError, '"l2"');
  assertThrows(() => ridgeRegression(x, y), TypeError, "expected a device");
});

testWith("adapter", "sparse features are refused on WebGPU", async () => {
  const device = await sharedDevice("webgpu");
  assertThrows(() => ridgeRegression(device, toCsr(x), y), TypeError, "need a CPU device");
});

Deno.test("an epoch that overflows the weights says so", async () => {
  using problem = ridgeRegression(await sharedDevice("cpu-f64"), x, y);
  using solver = saga(problem, { lr: 1e100, gradBatch: 4 });
  await assertRejects(() => solver.epoch(), RangeError, "the weights are not finite");
});

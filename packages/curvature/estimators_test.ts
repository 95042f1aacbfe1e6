import { finiteDifferenceHvp, parameters, partition, RefusedStepError } from "@gradus/core";
import {
  adaHesScale,
  bl89,
  exactDiagonal,
  gaussNewtonBartlett,
  hesScale,
  hesScaleGn,
  hutchinson,
  oasis,
  psps,
  scaleStepSize,
  sophia,
} from "@gradus/curvature";
import { adam, sgd } from "@gradus/first-order";
import { softmax } from "@gradus/kernels";
import { bindModel, createParams, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertLess, assertNotEquals, assertRejects } from "@std/assert";
import { boundModel, coupled, normals } from "./_test_helpers.ts";

const device = await sharedDevice("cpu-f64");

testOnDevices(
  "exactDiagonal() and hutchinson() take a callback, and leave the parameters",
  async (device) => {
    using params = parameters(device, { w: { shape: [2], data: [1, 2] } });
    const hvp = ({ w }, at) => Promise.resolve({ w: [at.w[1] * w[0] + w[1], w[0] - 5 * w[1]] });
    assertClose(await exactDiagonal().estimate(params, { hvp }), { w: [2, -5] }, 1e-6);
    const draws = { probes: [[1, 1], [1, -1]] };
    assertClose(await hutchinson({ probes: 2 }).estimate(params, { hvp, draws }), { w: [2, -5] }, 1e-6);
    assertClose(await params.read(), { w: [1, 2] }, 0);
  },
);

Deno.test("hutchinson() averages to the diagonal with either kind of probe, and follows its seed", async () => {
  using bound = boundModel(device, mlp([3, 4, 2], { activation: "tanh" }), "crossEntropy");
  const exact = await bound.estimate(exactDiagonal());
  for (const distribution of ["rademacher", "gaussian"]) {
    assertClose(await bound.estimate(hutchinson({ distribution }), { samples: 20_000 }), exact, 0.03);
  }
  const seeded = (seed) => bound.estimate(hutchinson(), { seed });
  assertEquals(await seeded(1), await seeded(1));
  assertNotEquals(await seeded(1), await seeded(2));
});

Deno.test("exactDiagonal() works from finite differences of a gradient", async () => {
  using params = parameters(device, { w: { shape: [4], data: normals(1, 4) } });
  const { hvp, gradAt } = coupled(4)(params.readSync());
  assertClose(
    await exactDiagonal().estimate(params, { hvp: finiteDifferenceHvp(gradAt, { relativeStep: 1e-5 }) }),
    await exactDiagonal().estimate(params, { hvp }),
    1e-7,
  );
});

Deno.test("An estimate that is not finite is refused, in a warm start too", async () => {
  using params = parameters(device, { w: [1] });
  await assertRejects(
    () => exactDiagonal().estimate(params, { hvp: () => ({ w: [NaN] }) }),
    RefusedStepError,
  );
  for (const bad of [0, 1, 2]) {
    let calls = 0;
    using optimizer = psps({ warmSamples: 2 }).init(params);
    const hvp = () => ({ w: [calls++ === bad ? NaN : 1] });
    await assertRejects(() => optimizer.stepAsync({ w: [1] }, { hvp, loss: 1 }), RefusedStepError);
  }
});

Deno.test("gaussNewtonBartlett() over all labelings is softmax regression's exact diagonal", async () => {
  using bound = boundModel(device, mlp([2, 3]), "crossEntropy", 2);
  const { params, objective } = bound;
  const q = await device.evaluate(softmax(objective.outputs));
  const mean = new Float64Array(params.layout.size);
  for (let i = 0; i < 9; i++) {
    const labels = [i % 3, Math.floor(i / 3)];
    const estimate = await gaussNewtonBartlett().estimate(params, { ...objective, draws: { labels } });
    Object.values(estimate).flatMap((x) => [...x]).forEach((x, j) =>
      mean[j] += q[labels[0]] * q[3 + labels[1]] * x
    );
  }
  assertClose(params.layout.unpack(mean), await bound.estimate(exactDiagonal()), 1e-12);
});

for (const loss of ["crossEntropy", "logistic", "squaredError", "halfSquaredError"]) {
  Deno.test(`gaussNewtonBartlett() averages to a linear model's diagonal under ${loss}`, async () => {
    using bound = boundModel(device, mlp([2, 3]), loss);
    const mean = await bound.estimate(gaussNewtonBartlett(), { samples: 50_000 });
    const exact = await bound.estimate(exactDiagonal());
    for (const name in exact) {
      assertClose(mean[name].map((x, i) => x / exact[name][i]), exact[name].fill(1), 0.04);
    }
  });
}

Deno.test("gaussNewtonBartlett() takes your own gradient, anew for each sample, and needs its count", async () => {
  using params = parameters(device, { w: [1] });
  let calls = 0;
  const sampledGrads = () => ({ w: [++calls] });
  const estimate = (needs) => gaussNewtonBartlett().estimate(params, needs, { samples: 2 });
  assertClose(await estimate({ sampledGrads, lossTerms: 8 }), { w: [8 * (1 + 4) / 2] }, 0);
  await assertRejects(() => estimate({ sampledGrads }), TypeError, '"lossTerms"');
});

Deno.test("gaussNewtonBartlett() refuses a loss that it cannot sample from", async () => {
  using bound = boundModel(device, mlp([2, 1]), (z, y) => z.sub(y).abs());
  await assertRejects(() => bound.estimate(gaussNewtonBartlett()), TypeError, "built-in losses only");
});

const METHODS = {
  sophia: (estimator) => sophia({ estimator, lr: 0.02 }),
  adaHesScale: (estimator) => adaHesScale({ estimator, lr: 0.05, eps: 0.1 }),
  scaleStepSize: (estimator) => scaleStepSize(adam({ lr: 0.05 }), { estimator, radius: 1e-3 }),
  oasis: (estimator) => oasis({ estimator, alpha: 0.1, warmSamples: 2 }),
  psps: (estimator) => psps({ estimator, warmSamples: 2, maxLr: 0.1 }),
};

for (const [name, create] of Object.entries(METHODS)) {
  Deno.test(`${name}() trains with every estimator`, async () => {
    for (const estimator of [hutchinson, gaussNewtonBartlett, exactDiagonal, hesScale, hesScaleGn, bl89]) {
      using bound = boundModel(device, mlp([3, 4, 2], { activation: "tanh" }), "crossEntropy");
      using optimizer = create(estimator()).init(bound.params);
      optimizer.step(bound.objective);
      const { loss: first } = await optimizer.metrics();
      for (let i = 0; i < 40; i++) optimizer.step(bound.objective);
      assertLess((await optimizer.metrics()).loss, 0.8 * first, estimator.name);
    }
  });
}

Deno.test("Estimators serve a method that has only some of the tensors", async () => {
  for (const estimator of [exactDiagonal(), hesScale(), gaussNewtonBartlett()]) {
    using bound = boundModel(
      device,
      mlp([3, 4, 2], { activation: "tanh", names: ["W", "b"] }),
      "crossEntropy",
    );
    const needs = { ...bound.objective, draws: { labels: [0, 1, 1, 0, 1] } };
    const { W2 } = await estimator.estimate(bound.params, needs);
    using optimizer = partition("W2", sophia({ estimator, beta2: 0 }), sgd()).init(bound.params);
    optimizer.step(needs);
    const [, h] = Object.entries(optimizer.state).find(([path]) => path.endsWith("sophia.h"));
    assertClose(await h.read(), W2, 1e-12);
  }
});

testOnDevices("A training step on HesScale or Gauss-Newton-Bartlett reads nothing back", async (device) => {
  for (
    const method of [
      adaHesScale({ estimator: hesScale() }),
      sophia({ estimator: gaussNewtonBartlett(), interval: 2 }),
    ]
  ) {
    const model = mlp([2, 3, 2], { activation: "tanh" });
    using params = createParams(device, model);
    using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 1 });
    using optimizer = method.init(params);
    objective.setBatch([1, 2], [0]);
    const { readBacks } = device.stats;
    for (let i = 0; i < 4; i++) optimizer.step(objective);
    assertEquals(device.stats.readBacks, readBacks);
    assertEquals((await optimizer.metrics()).steps, 4);
  }
});

import { freeze, partition } from "@gradus/core";
import { smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
import { sgd } from "@gradus/first-order";
import { constant, eye, stack } from "@gradus/kernels";
import { createParams, mlp, sequential } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertLess, assertLessOrEqual, assertThrows } from "@std/assert";
import { bindRandom } from "./_test_networks.ts";

const MODEL = mlp([3, 4, 3], { activation: "tanh" });
const CNN = sequential([1, 3, 3], [{ type: "conv2d", channels: 2, kernel: 2 }, { type: "tanh" }, {
  type: "flatten",
}, { type: "linear", outputs: 2 }]);
const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);

/** One step in float64, with what it started from. `inspect` gives tensors to evaluate before it. */
async function oneStep(method, { model = MODEL, frozen = [], draws, inspect = () => [], ...batch } = {}) {
  const device = await sharedDevice("cpu-f64");
  using params = createParams(device, model, { biases: "uniform" });
  using objective = bindRandom(model, params, batch);
  using optimizer = method.init(params);
  const [before, g, ...inspected] = await device.evaluate([
    params.flat,
    objective.grads,
    ...inspect(objective),
  ]);
  optimizer.freeze(frozen);
  optimizer.step({ ...objective, draws });
  const p = params.flat.readSync().map((x, i) => x - before[i]);
  const [nextGradient] = await device.evaluate([objective.grads]);
  return { g, p, inspected, nextGradient, layout: params.layout, metrics: await optimizer.metrics() };
}

/** Gaussian elimination, for a positive definite matrix. */
function denseSolve(matrix, b) {
  const rows = matrix.map((row, i) => [...row, b[i]]);
  for (const [i, pivot] of rows.entries()) {
    for (const row of rows.filter((row) => row !== pivot)) {
      const factor = row[i] / pivot[i];
      pivot.forEach((x, j) => row[j] -= factor * x);
    }
  }
  return rows.map((row, i) => row.at(-1) / row[i]);
}

/** The matrix M of an example's JᵀMJ, from its outputs z and the gradient r of its loss in them. */
const MIDDLES = {
  crossEntropy(z) {
    const q = z.map((x) => 1 / z.reduce((sum, other) => sum + Math.exp(other - x), 0));
    return (k, l) => Number(k === l) * q[k] - q[k] * q[l];
  },
  halfSquaredError: () => (k, l) => Number(k === l),
  squaredError: (z) => (k, l) => Number(k === l) * 2 / z.length,
  logistic: (z) => (k, l) => Number(k === l) / (2 + 2 * Math.cosh(z[k])) / z.length,
  fisher: (_, r) => (k, l) => r[k] * r[l],
};

for (
  const [title, { options = {}, method = smwGaussNewton, held = [], ...setting }] of Object.entries({
    "cross-entropy": {},
    "half squared error": { loss: "halfSquaredError" },
    "squared error": { loss: "squaredError" },
    "the logistic loss": { loss: "logistic" },
    "the empirical Fisher": { options: { curvature: "empirical-fisher" } },
    "blocks": { options: { blockDiagonal: true } },
    "a norm and no biases": { model: mlp([3, 4, 3], { activation: "elu", layerNorm: true, bias: false }) },
    "tensors frozen in mid-run": { frozen: ["linear1.weight", "linear2.bias"] },
    "a fixed convolution": {
      model: CNN,
      held: ["conv2d1.weight", "conv2d1.bias"],
      method: (options) => freeze(/conv/, smwGaussNewton(options)),
    },
  })
) {
  Deno.test(`smwGaussNewton equals a dense solve with ${title}`, async () => {
    const [sample, lambda, c] = [[4, 1, 0, 3], 0.01, (setting.model ?? MODEL).output[0]];
    const unit = (row) => eye(6 * c).take(constant(row)).reshape([6, c]);
    const { g, p, layout, inspected: [z, r, ...jacobians] } = await oneStep(
      method({ ...options, lr: 1, lambda0: lambda, tau: 0, curvatureBatchSize: sample.length }),
      {
        ...setting,
        draws: { curvatureBatch: sample },
        inspect: ({ outputs, network, pullback }) => [
          outputs,
          network.seed(outputs).mul(6),
          ...sample.map((i) => stack(Array.from({ length: c }, (_, k) => pullback(unit(i * c + k))))),
        ],
      },
    );
    const names = layout.tensors.flatMap(({ name, size }) => Array(size).fill(name));
    const moves = names.map((name) => ![...held, ...setting.frozen ?? []].includes(name));
    const middle = MIDDLES[options.curvature ? "fisher" : setting.loss ?? "crossEntropy"];
    function curvature(a, b) {
      const isApart = options.blockDiagonal && names[a].split(".")[0] !== names[b].split(".")[0];
      let sum = 0;
      for (const [s, i] of isApart || !moves[a] || !moves[b] ? [] : sample.entries()) {
        const [m, j] = [middle(z.slice(i * c, i * c + c), r.slice(i * c, i * c + c)), jacobians[s]];
        for (let k = 0; k < c; k++) {
          for (let l = 0; l < c; l++) sum += j[k * g.length + a] * m(k, l) * j[l * g.length + b];
        }
      }
      return sum / sample.length;
    }
    const matrix = names.map((_, a) => names.map((_, b) => curvature(a, b) + lambda * Number(a === b)));
    assertClose(p, denseSolve(matrix, g.map((x, i) => moves[i] ? -x : 0)), 1e-10);
    assertLess(dot(g, p), 0);
  });
}

Deno.test("smwGaussNewton predicts linear least squares exactly, and solves it with no damping", async () => {
  const setting = { model: mlp([3, 2]), loss: "halfSquaredError" };
  for (const lambda0 of [1e-7, 1, 100]) {
    const { metrics, nextGradient } = await oneStep(smwGaussNewton({ lambda0, tau: 0, lr: 1 }), setting);
    assertClose(metrics.rho, 1, 1e-6);
    if (lambda0 < 1) assertClose(nextGradient, nextGradient.map(() => 0), 1e-6);
  }
});

Deno.test("smwGaussNewton becomes gradient descent as the damping grows", async () => {
  const { g, p } = await oneStep(smwGaussNewton({ lambda0: 1e7, lr: 1e7 }));
  assertClose(p, g.map((x) => -x), 1e-6);
});

Deno.test("smwGaussNewton's natural gradient of one example is −g/(λ + ‖g‖²)", async () => {
  const method = smwGaussNewton({ curvature: "empirical-fisher", lr: 1 });
  const { g, p } = await oneStep(method, { batchSize: 1 });
  assertClose(p, g.map((x) => -x / (1.001 + dot(g, g))), 1e-12);
});

Deno.test("smwGaussNewton's blocks change nothing in one layer", async () => {
  const step = (blockDiagonal) =>
    oneStep(smwGaussNewton({ curvature: "empirical-fisher", blockDiagonal }), { model: mlp([3, 2]) });
  assertEquals((await step(true)).p, (await step(false)).p);
});

Deno.test("smwGaussNewton with acceptAbove never raises the loss", async () => {
  using params = createParams(await sharedDevice("cpu-f64"), MODEL);
  using objective = bindRandom(MODEL, params, { batchSize: 24 });
  const options = { acceptAbove: 0.1, lambda0: 0.01, boost: 2, drop: 0.5, curvatureBatchSize: 2 };
  using optimizer = smwGaussNewton(options).init(params);
  const history = [];
  for (let i = 0; i < 40; i++) {
    if (i === 20) optimizer.freeze("linear2.weight");
    optimizer.step(objective);
    history.push(await optimizer.metrics());
  }
  history.slice(1).forEach(({ loss }, i) => assertLessOrEqual(loss, history[i].loss));
  assertLess(history.at(-1).loss, history[0].loss);
  assert(history.some(({ accepted }) => accepted === 0));
});

testOnDevices(
  "smwGaussNewton boosts the damping and keeps the weights when Cholesky fails",
  async (device) => {
    // Twice the same example makes the Gram matrix [[x², x²], [x², x²]], beside which the damping is lost in rounding.
    const model = mlp([1, 1], { bias: false });
    using params = createParams(device, model, { weights: "zeros" });
    using objective = bindRandom(model, params, { loss: "halfSquaredError", batchSize: 2 });
    objective.setBatch([2 ** 20, 2 ** 20], [1, 1]);
    using optimizer = smwGaussNewton({ lambda0: 2 ** -30, tau: 0, boost: 2 ** 58, lr: 1 }).init(params);
    optimizer.step(objective);
    const { solved, accepted, lambdaLM } = await optimizer.metrics();
    assertEquals([solved, accepted, lambdaLM, ...await params.flat.read()], [0, 0, 2 ** 28, 0]);
    optimizer.step(objective);
    assertEquals((await optimizer.metrics()).solved, 1);
    assertClose((await params.flat.read())[0] * 2 ** 20, 1, 0.01);
  },
);

testOnDevices(
  "smwGaussNewton rests on a zero gradient, and boosts on a trial loss that is not finite",
  async (device) => {
    using params = createParams(device, MODEL);
    using objective = bindRandom(MODEL, params);
    using zero = params.zerosLike();
    using optimizer = smwGaussNewton({ boost: 2, acceptAbove: 0.1 }).init(params);
    const before = await params.read();
    optimizer.step(zero, objective);
    assertEquals((await optimizer.metrics()).lambdaLM, 1);
    for (const loss of [NaN, -Infinity]) await optimizer.stepAsync({ ...objective, lossAt: () => loss });
    assertEquals((await optimizer.metrics()).lambdaLM, 4);
    assertEquals(await params.read(), before);
  },
);

Deno.test("smwGaussNewton keeps the damping above a floor", async () => {
  const method = smwGaussNewton({ drop: 1e-300 });
  assertEquals(
    (await oneStep(method, { model: mlp([3, 2]), loss: "halfSquaredError" })).metrics.lambdaLM,
    1e-12,
  );
});

Deno.test("smwGaussNewton refuses at init, by name, a layer that it cannot train", async () => {
  const device = await sharedDevice("cpu");
  const head = { type: "linear", outputs: 2 };
  for (
    const [name, model] of Object.entries({
      conv2d1: CNN,
      layerNorm1: sequential([2], [{ type: "layerNorm" }, head]),
      residual1: sequential([2], [{ type: "residual", layers: [head] }, head]),
      linear1: sequential([3, 2], [head, { type: "flatten" }, head]),
    })
  ) {
    using params = createParams(device, model);
    assertThrows(() => smwGaussNewton().init(params), TypeError, `layer "${name}"`);
  }
  using params = createParams(device, CNN);
  partition(/conv/, sgd(), smwGaussNewton()).init(params)[Symbol.dispose]();
});

Deno.test("smwGaussNewton takes a loss function only for the empirical Fisher", async () => {
  const loss = (z, y) => z.sub(y).square().sum(1).div(2);
  const fisher = smwGaussNewton({ curvature: "empirical-fisher" });
  assertClose(
    (await oneStep(fisher, { loss })).p,
    (await oneStep(fisher, { loss: "halfSquaredError" })).p,
    1e-12,
  );
  using params = createParams(await sharedDevice("cpu"), MODEL);
  using objective = bindRandom(MODEL, params, { loss });
  using optimizer = smwGaussNewton().init(params);
  assertThrows(() => optimizer.step(objective), TypeError, '"empirical-fisher"');
});

Deno.test("smwGaussNewton never holds a gradient for each example", async () => {
  const device = await sharedDevice("cpu");
  const model = mlp([200, 200, 10]);
  using params = createParams(device, model);
  using objective = bindRandom(model, params, { batchSize: 40 });
  const before = device.stats.bytes;
  using optimizer = smwGaussNewton().init(params);
  optimizer.step(objective);
  // U would be 300 copies of the parameters.
  assertLess(device.stats.bytes - before, 20 * 4 * params.layout.size);
});

import { adaHesScale, exactDiagonal, hesScale, hesScaleGn, policyLoss, sophia } from "@gradus/curvature";
import { bindModel, createParams, mlp, sequential } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertGreater, assertThrows } from "@std/assert";
import { boundModel, minus } from "./_test_helpers.ts";

const device = await sharedDevice("cpu-f64");
const net = (sizes, activation = "tanh") => mlp(sizes, { activation, names: ["W", "b"] });

Deno.test("hesScale() and hesScaleGn() are exact in the last layer, but not before it under cross-entropy", async () => {
  using bound = boundModel(device, net([3, 4, 3]), "crossEntropy");
  const exact = await bound.estimate(exactDiagonal());
  for (const estimator of [hesScale(), hesScaleGn()]) {
    const { W1, W2, b2 } = await bound.estimate(estimator);
    assertClose([W2, b2], [exact.W2, exact.b2], 1e-13);
    assertGreater(Math.hypot(...minus(W1, exact.W1)), 1e-3);
  }
});

for (const activation of ["tanh", "sigmoid", "elu", "gelu", "silu", "softplus", "leakyRelu"]) {
  Deno.test(`hesScale() is exact for one hidden layer of ${activation} under squared error`, async () => {
    using bound = boundModel(device, net([2, 3, 2], activation), "squaredError");
    assertClose(await bound.estimate(hesScale()), await bound.estimate(exactDiagonal()), 1e-12);
  });
}

Deno.test("hesScale() keeps f″ of an activation that feeds the loss, and takes a loss of your own", async () => {
  const model = sequential([3], [{ type: "linear", outputs: 2 }, { type: "sigmoid" }]);
  for (const loss of ["squaredError", (z, y) => z.mul(y).sum(1).exp()]) {
    using bound = boundModel(device, model, loss);
    assertClose(await bound.estimate(hesScale()), await bound.estimate(exactDiagonal()), 1e-12);
  }
});

Deno.test("hesScale() divides by n² through an average of n cells", async () => {
  const model = sequential([1, 1, 1], [
    { type: "conv2d", channels: 1, kernel: 2, padding: 1, weight: "k", bias: false },
    { type: "avgPool2d", size: 2 },
    { type: "flatten" },
  ]);
  // Each weight reaches one cell alone, so the diagonal is exact.
  using bound = boundModel(device, model, "squaredError");
  assertClose(await bound.estimate(hesScale()), await bound.estimate(exactDiagonal()), 1e-13);
});

Deno.test("hesScaleGn() is never negative, and is hesScale() under ReLU", async () => {
  for (const loss of ["crossEntropy", "squaredError"]) {
    using smooth = boundModel(device, net([3, 4, 4, 3]), loss);
    assert(Object.values(await smooth.estimate(hesScaleGn())).every((S) => S.every((s) => s >= 0)));
    using relu = boundModel(device, net([3, 4, 4, 3], "relu"), loss);
    assertClose(await relu.estimate(hesScale()), await relu.estimate(hesScaleGn()), 1e-14);
  }
});

Deno.test("hesScale() of a batch is the mean over its examples", async () => {
  const model = net([3, 4, 4, 3]);
  using bound = boundModel(device, model, "crossEntropy", 2);
  using single = bindModel(model, bound.params, { loss: "crossEntropy", batchSize: 1 });
  const each = [];
  for (const i of [0, 1]) {
    single.setBatch(bound.x.slice(3 * i, 3 * i + 3), [bound.y[i]]);
    each.push(await hesScale().estimate(bound.params, single));
  }
  for (const [name, S] of Object.entries(await bound.estimate(hesScale()))) {
    assertClose(S, S.map((_, i) => (each[0][name][i] + each[1][name][i]) / 2), 1e-13);
  }
});

Deno.test("hesScale() refuses a layer without a rule by name, at init", () => {
  const layers = [{ type: "layerNorm", name: "norm" }, {
    type: "residual",
    name: "skip",
    layers: [{ type: "tanh" }],
  }];
  for (const layer of layers) {
    using params = createParams(device, sequential([3], [{ type: "linear", outputs: 3 }, layer]));
    for (const create of [adaHesScale, sophia]) {
      const message = `Cannot use HesScale: it has no rule for layer "${layer.name}"`;
      assertThrows(() => create({ estimator: hesScale() }).init(params), TypeError, message);
    }
  }
});

Deno.test("policyLoss() gives exact seeds for a batch of a Gaussian policy with softplus variances", async () => {
  const model = net([2, 4]);
  using params = createParams(device, model);
  const loss = policyLoss({ policy: "gaussian", loss: "ppo" });
  using objective = bindModel(model, params, { loss, batchSize: 3, targetShape: [4] });
  // The last ratio is clipped, and would overflow.
  objective.setBatch([1, 2, -1, 0.5, 1, 1], [0.3, -0.2, 1, -1, 0.1, 0.4, -2, -3, 0, 0, 1, -1e4]);
  assertClose(
    await hesScale().estimate(params, objective),
    await exactDiagonal().estimate(params, objective),
    1e-12,
  );
});

Deno.test("policyLoss() refuses outputs and targets of the wrong shape", () => {
  const model = net([2, 3]);
  using params = createParams(device, model);
  const bind = (policy) => bindModel(model, params, { loss: policyLoss({ policy }), batchSize: 1 });
  assertThrows(() => bind("softmax"), TypeError, '"targetShape" must be [2], got [3]');
  assertThrows(() => bind("gaussian"), TypeError, "outputs must be [rows, 2d]");
});

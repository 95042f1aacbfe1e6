import { assertEquals, assertLessOrEqual, assertThrows } from "@std/assert";
import { constant } from "@gradus/kernels";
import { parameters } from "@gradus/core";
import { descent, method, needs } from "@gradus/core/authoring";
import { sgd } from "@gradus/first-order";
import { bindLoss, bindModel, createParams, mlp, sequential } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { ACTIVATIONS, bindRandom, CNN, linear, random, transformer } from "./_test_models.ts";

const conv = (more) => ({ type: "conv2d", channels: 2, kernel: 2, ...more });
const CASES = {
  ...Object.fromEntries(
    ACTIVATIONS.map((activation) => [activation, [mlp([3, 4, 2], { activation }), "squaredError"]]),
  ),
  "convolution and max pooling": [CNN, "crossEntropy"],
  "strides and overlapping pools": [
    sequential([1, 9, 8], [conv(), conv({ stride: 2, padding: 1 }), {
      type: "maxPool2d",
      size: 2,
      stride: 1,
    }]),
    "halfSquaredError",
  ],
  "average pooling and a norm over three axes": [
    sequential([1, 6, 6], [conv(), { type: "avgPool2d", size: 2 }, { type: "layerNorm", axes: 3 }]),
    "logistic",
  ],
  "a plain norm and a user's loss": [mlp([3, 4, 2], { layerNorm: true }), (z, y) => z.sub(y).cos().sum(1)],
  "a transformer": [transformer(), "crossEntropy"],
  "a fused transformer with RMSNorm": [
    transformer({ fused: true, bias: true, norm: "rmsNorm" }),
    "crossEntropy",
  ],
};

for (const [name, [model, loss]] of Object.entries(CASES)) {
  Deno.test(`grads and hvp match finite differences for ${name}`, async () => {
    const device = await sharedDevice("cpu-f64");
    const { params, objective } = bindRandom(device, model, loss);
    const v = random(3, params.flat.shape);
    const [slope, product] = await device.evaluate([objective.grads.dot(v), objective.hvp.traced(v)]);

    const [point, result] = [device.variable(v.shape), device.variable([v.size + 1])];
    using program = device.compile([
      result.view(0, []).assign(objective.lossAt.traced(point)),
      result.view(1, v.shape).assign(objective.gradAt.traced(point)),
    ]);
    const [ahead, behind] = [1e-6, -1e-6].map((h) => {
      point.write(params.flat.readSync().map((w, i) => w + h * v.op.values[i]));
      program.run();
      return result.readSync();
    });
    assertClose([...slope, ...product], ahead.map((x, i) => (x - behind[i]) / 2e-6), 1e-6);
  });
}

for (
  const [name, model] of [["a convolutional network", CNN], ["a transformer", transformer({ fused: true })]]
) {
  testOnDevices(`training ${name} agrees with float64`, async (device) => {
    async function train(device) {
      const { params, objective } = bindRandom(device, model, "crossEntropy");
      using optimizer = sgd({ lr: 0.1 }).init(params);
      for (let i = 0; i < 3; i++) optimizer.step(objective);
      return await params.read();
    }
    assertClose(await train(device), await train(await sharedDevice("cpu-f64")), 1e-4);
  });
}

Deno.test("a steady training step is five products and few other passes, and allocates nothing", async () => {
  const device = await sharedDevice("cpu");
  const { params, objective, x, y } = bindRandom(device, mlp([784, 256, 10]), "crossEntropy", 16);
  using optimizer = sgd({ lr: 1e-3 }).init(params);
  optimizer.step(objective);
  const counts = () => ["allocations", "compilations", "readBacks"].map((key) => device.stats[key] + 0);
  const before = counts();
  const { dispatches } = device.stats;
  objective.setBatch(x, y);
  optimizer.step({ ...objective });
  assertEquals([counts(), before.every(Number.isInteger)], [before, true]);

  const passes = optimizer.explain().match(/^pass .*/gm);
  assertEquals(passes.filter((pass) => pass.includes("matmul")).length, 5);
  assertEquals(passes.filter((pass) => pass.includes(`over ${784 * 256} entries`)), []);
  assertLessOrEqual(device.stats.dispatches - dispatches, 19);
});

Deno.test("the reported loss shares the gradient's forward pass", async () => {
  const { params, objective } = bindRandom(await sharedDevice("cpu"), CNN, "crossEntropy");
  using optimizer = sgd({ lr: 1e-3 }).init(params);
  optimizer.step(objective);
  assertEquals(optimizer.explain().match(/^pass \d+: matmul/gm).length, 5);
});

Deno.test("bindLoss meets the needs of a second-order method", async () => {
  const params = parameters(await sharedDevice("cpu-f64"), { a: [2], b: [], unused: [1] });
  const objective = bindLoss(
    params,
    ({ a, b }) => a.sub(constant([1, 2])).square().sum().add(b.add(3).square()),
  );
  const cauchy = method(
    "cauchy",
    (g, step) => descent(g.mul(g.dot(g).div(g.dot(step.need(needs.hvp)(g)))), step, { lr: 1 }),
  );
  using optimizer = cauchy.init(params);
  optimizer.step(objective);
  assertClose(await params.read(), { a: [1, 2], b: [-3], unused: [0] }, 1e-12);
  assertEquals((await optimizer.metrics()).loss, 14);
  assertThrows(() => bindLoss(params, ({ a }) => a), TypeError, "must return a scalar tensor, got [2]");
});

Deno.test("a batch gathered on the device gives the same gradient, as does pullback", async () => {
  const device = await sharedDevice("cpu-f64");
  const model = mlp([2, 3, 1], { activation: "tanh" });
  const { params, objective, x, y } = bindRandom(device, model, "halfSquaredError");
  const rows = device.variable([3], [2, 0, 1]);
  const gathered = bindModel(model, params, {
    loss: "halfSquaredError",
    inputs: constant(x, [3, 2]).take(rows),
    targets: constant(y).take(rows),
  });
  const byHand = objective.pullback(objective.outputs.sub(objective.targets).div(3));
  const [expected, ...others] = await device.evaluate([objective.grads, gathered.grads, byHand]);
  assertClose(others, [expected, expected], 1e-12);
  assertThrows(() => gathered.setBatch(x, y), TypeError, "reads the tensors given");
});

Deno.test("setBatch refuses bad examples and keeps the last batch", async () => {
  const device = await sharedDevice("cpu");
  const { objective, x, y } = bindRandom(device, transformer(), "crossEntropy", 2);
  const before = await device.evaluate([objective.inputs, objective.targets]);
  const zeros = new Float32Array(6);
  assertThrows(
    () => objective.setBatch(x.slice(1), y),
    TypeError,
    "inputs must be one flat array of 2 × 3 numbers, got 5",
  );
  assertThrows(
    () => objective.setBatch(zeros, [[0, 0, 0], [0, 0, 0]]),
    TypeError,
    "targets must be one flat array",
  );
  assertThrows(
    () => objective.setBatch(zeros, y.with(4, 5)),
    RangeError,
    "label must be an integer in [0, 5), got 5 at index 4",
  );
  assertThrows(
    () => objective.setBatch(x.with(0, 0.5), y),
    RangeError,
    "token must be an integer in [0, 5), got 0.5",
  );
  assertEquals(await device.evaluate([objective.inputs, objective.targets]), before);
  const binary = bindRandom(device, mlp([1, 1]), "logistic", 1).objective;
  assertThrows(() => binary.setBatch([0], [-1]), RangeError, "must be in [0, 1], got -1");
});

Deno.test("bindModel refuses what does not fit, and a step before the first batch", async () => {
  const model = mlp([2, 1]);
  const params = createParams(await sharedDevice("cpu"), model);
  const bind = (options, other = model) => () =>
    bindModel(other, params, { loss: "logistic", batchSize: 2, ...options });
  assertThrows(bind({ loss: "mse" }), RangeError, '"loss" must be one of "crossEntropy"');
  assertThrows(bind({ loss: "crossEntropy" }), TypeError, "needs two outputs or more");
  assertThrows(bind({ batchSize: undefined }), TypeError, 'give either "batchSize"');
  assertThrows(
    bind({}, sequential([2], [linear(3)])),
    TypeError,
    '"linear1.weight" of shape [3, 2], got [1, 2]',
  );
  using objective = bind()();
  using optimizer = sgd({ lr: 1 }).init(params);
  const before = params.readSync();
  assertThrows(() => optimizer.step(objective), Error, "call setBatch() first");
  assertEquals(params.readSync(), before);
});

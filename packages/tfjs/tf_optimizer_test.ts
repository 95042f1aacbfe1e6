import { chain, clipByGlobalNorm, parameters, RefusedStepError, type TensorInfo } from "@gradus/core";
import { method } from "@gradus/core/authoring";
import { sophia, sps } from "@gradus/curvature";
import { adam, adamw, scheduleFree, sgd } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { muon } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { assert, assertEquals, assertLess, assertNotEquals, assertRejects, assertThrows } from "@std/assert";
import { fit, network, tf, weightsOf, x, y } from "./_test_models.ts";
import { tfOptimizer } from "./mod.ts";

Deno.test("tfOptimizer with Adam matches tf.train.adam at each of 20 steps of fit", async () => {
  // TensorFlow.js's default ε is 1e-7. The large one would show if it were placed differently.
  for (const [eps, theirEps] of [[1e-7, undefined], [1e-2, 1e-2]]) {
    const [ours, theirs] = [network(), network()];
    using optimizer = await tfOptimizer(tf, adam({ lr: 0.01, eps }));
    assert(Object.prototype.isPrototypeOf.call(tf.Optimizer.prototype, optimizer));
    const reference = tf.train.adam(0.01, 0.9, 0.999, theirEps);
    for (let i = 0; i < 20; i++) {
      await fit(ours, optimizer, 1);
      await fit(theirs, reference, 1);
      assertClose(weightsOf(ours), weightsOf(theirs), { absolute: 1e-5 }, `eps ${eps}, step ${i}`);
    }
    assertEquals(optimizer.iterations, 20);
  }
});

Deno.test("tfOptimizer trains a model with Muon, and with a method that needs the loss", async () => {
  for (const recipe of [muon({ lr: 0.03 }), sps()]) {
    using optimizer = await tfOptimizer(tf, recipe);
    const losses = await fit(network(), optimizer, 60);
    assertLess(losses.at(-1)!, losses[0] / 10, recipe.name);
  }
});

Deno.test("tfOptimizer steps in × out and HWIO kernels as Muon steps out × in and OIHW", async () => {
  using device = await cpu();
  const cases = [[[3, 7], [1, 0]], [[2, 3, 9], [2, 1, 0]], [[2, 2, 3, 16], [3, 2, 0, 1]]];
  for (const [shape, toOutIn] of cases) {
    const [kernel, gradient] = [tf.variable(tf.zeros(shape)), tf.randomNormal(shape, 0, 1, "float32", 5)];
    using optimizer = await tfOptimizer(tf, muon());
    optimizer.applyGradients({ [kernel.name]: gradient });

    using plain = muon().init(parameters(device, { w: toOutIn.map((axis) => shape[axis]) }));
    plain.step({ w: gradient.transpose(toOutIn).dataSync() });
    assertClose(kernel.transpose(toOutIn).dataSync(), plain.params.readSync().w, 1e-6, `${shape}`);
  }
});

Deno.test("tfOptimizer knows the roles and axes of the standard layers, and describe overrides them", async () => {
  const model = tf.sequential({
    layers: [
      tf.layers.embedding({ inputDim: 5, outputDim: 4, inputLength: 4 }),
      tf.layers.reshape({ targetShape: [2, 2, 4] }),
      tf.layers.conv2dTranspose({ filters: 3, kernelSize: 2, useBias: false }),
      tf.layers.depthwiseConv2d({ kernelSize: 2, useBias: false }),
      tf.layers.flatten(),
      tf.layers.dense({ units: 6, name: "last" }),
    ],
  });
  let seen: readonly TensorInfo[] = [];
  const spy = method("spy", (g, step) => (seen = step.layout.tensors, g.neg()));
  using optimizer = await tfOptimizer(tf, spy, {
    describe: (name) => name === "last/kernel" ? { role: "head" } : undefined,
  });
  optimizer.minimize(() => (model.apply(tf.ones([1, 4])) as tf.Tensor).sum());
  const found = model.weights.map(({ name }) => seen.find((info) => info.name === name)!);
  assertEquals(
    found.map(({ role, shape, inputAxis, outputAxis }) => [role, shape[inputAxis!], shape[outputAxis!]]),
    [
      ["embedding", 5, 4],
      [undefined, 4, 3],
      [undefined, 1, 3],
      ["head", 12, 6],
      ["bias", undefined, undefined],
    ],
  );
});

Deno.test("tfOptimizer keeps state by name, whatever the order and whoever sits a step out", async () => {
  const [a, b, alone] = [0, 1, 2].map(() => tf.variable(tf.tensor1d([1, 2])));
  const [ga, gb] = [tf.tensor1d([1, -1]), tf.tensor1d([5, 7])];
  const recipe = sgd({ lr: 0.1, momentum: 0.9, weightDecay: 0.1 });
  using both = await tfOptimizer(tf, recipe);
  using single = await tfOptimizer(tf, recipe);
  both.applyGradients({ [a.name]: ga, [b.name]: gb });
  both.applyGradients({ [b.name]: gb });
  both.applyGradients([{ name: b.name, tensor: gb }, { name: a.name, tensor: ga }]);
  for (let i = 0; i < 2; i++) single.applyGradients({ [alone.name]: ga });
  assertClose(a.dataSync(), alone.dataSync(), 1e-7);
});

Deno.test("tfOptimizer leaves frozen layers alone, and takes them in when they thaw", async () => {
  const model = network();
  const [first, second] = model.layers;
  const rates: number[] = [];
  using optimizer = await tfOptimizer(
    tf,
    adamw({ lr: (call) => (rates.push(call), 0.01), weightDecay: 0.5 }),
  );
  async function moved() {
    const before = model.layers.map(weightsOf);
    await fit(model, optimizer, 2);
    return model.layers.map((layer, i) => `${weightsOf(layer)}` !== `${before[i]}`);
  }
  first.trainable = false;
  assertEquals(await moved(), [false, true]);
  first.trainable = true;
  rates.length = 0;
  assertEquals(await moved(), [true, true]);
  assertEquals(new Set(rates), new Set([2, 3]));
  second.trainable = false;
  assertEquals(await moved(), [true, false]);
});

Deno.test("tfOptimizer starts each step from the variables as they are", async () => {
  const w = tf.variable(tf.scalar(1));
  using optimizer = await tfOptimizer(tf, sgd({ lr: 0.25 }));
  optimizer.minimize(() => w.square());
  w.assign(tf.scalar(8));
  assertEquals(optimizer.minimize(() => w.square(), true, [w])!.arraySync(), 64);
  assertEquals(w.arraySync(), 4);
});

Deno.test("tfOptimizer leaks no tensors, in fit, in minimize or in a refused step", async () => {
  const model = network();
  const { numTensors, numDataBuffers } = tf.memory();
  const optimizer = await tfOptimizer(tf, chain(clipByGlobalNorm(1), adamw()));
  await fit(model, optimizer, 3);
  const loss = () => (model.apply(x) as tf.Tensor).sub(y).square().mean() as tf.Scalar;
  optimizer.minimize(loss);
  optimizer.minimize(loss, true)!.dispose();
  const before = weightsOf(model);
  assertThrows(() => optimizer.minimize(() => loss().mul(NaN), true), RefusedStepError, "is not finite");
  assertEquals(weightsOf(model), before);
  optimizer.dispose();
  optimizer.dispose();
  assertThrows(() => optimizer.minimize(loss), Error, "was disposed");
  assertEquals([tf.memory().numTensors, tf.memory().numDataBuffers], [numTensors, numDataBuffers]);
});

Deno.test("tfOptimizer can skip gradients that are not finite", async () => {
  const w = tf.variable(tf.scalar(1));
  using optimizer = await tfOptimizer(tf, adam(), { onNonFinite: "skip" });
  optimizer.applyGradients({ [w.name]: tf.scalar(NaN) });
  assertEquals([w.arraySync(), (await optimizer.metrics()).skipped], [1, 1]);
});

Deno.test("withEvaluationParams lends the model the average, and gives its weights back", async () => {
  const model = network();
  using optimizer = await tfOptimizer(tf, scheduleFree({ lr: 0.05 }));
  await fit(model, optimizer, 5);
  const [training, { numTensors }] = [weightsOf(model), tf.memory()];
  assertNotEquals(await optimizer.withEvaluationParams(() => weightsOf(model)), training);
  await assertRejects(
    () => optimizer.withEvaluationParams(() => optimizer.applyGradients({})),
    Error,
    "in place",
  );
  assertEquals([weightsOf(model), tf.memory().numTensors], [training, numTensors]);
});

Deno.test("tfOptimizer refuses bad input by name", async () => {
  await assertRejects(() => tfOptimizer(adam() as never, adam()), TypeError, "must be the tf module");
  await assertRejects(() => tfOptimizer(tf, adam as never), TypeError, "call it to get one");
  await assertRejects(() => tfOptimizer(tf, adam(), { lr: 1 } as never), TypeError, 'unknown option "lr"');
  const w = tf.variable(tf.ones([2, 3]), true, "refusing");
  using optimizer = await tfOptimizer(tf, adam());
  assertThrows(() => optimizer.applyGradients({ nobody: x }), TypeError, 'no variable "nobody"');
  assertThrows(
    () => optimizer.applyGradients({ refusing: tf.ones([3, 2]) }),
    TypeError,
    "shape [2, 3], got [3, 2]",
  );
  using needy = await tfOptimizer(tf, sophia() as never);
  assertThrows(() => needy.minimize(() => w.sum()), TypeError, "supplies only the gradient and the loss");
});

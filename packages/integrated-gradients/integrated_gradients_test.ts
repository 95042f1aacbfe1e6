import { freeze } from "@gradus/core";
import { adam, rmsprop, scaleByAdam, sgd } from "@gradus/first-order";
import { integratedGradients } from "@gradus/integrated-gradients";
import { constant, Random } from "@gradus/kernels";
import { createParams, mlp, sequential } from "@gradus/nn";
import { activationOf } from "@gradus/nn/layers";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { secant, secantBackward } from "./_secant_backward.ts";
import { randomBatches } from "./_test_batches.ts";

const MLP = mlp([3, 4, 4, 2], { activation: "tanh" });
const HEAD = [{ type: "flatten" }, { type: "linear", outputs: 2 }];
const convolution = (...layers) =>
  sequential([1, 3, 3], [{ type: "conv2d", channels: 2, kernel: 2 }, ...layers, ...HEAD]);

/** The change of the parameters over some steps in float64, and the state after them. */
async function run(method, { model = MLP, steps = 1, frozen = [] } = {}) {
  using params = createParams(await sharedDevice("cpu-f64"), model, { biases: "uniform" });
  using batches = randomBatches(model, params);
  using optimizer = method.init(params);
  const start = params.flat.readSync();
  optimizer.freeze(frozen);
  for (let call = 0; call < steps; call++) optimizer.step(batches(call));
  const state = Object.values(optimizer.state).map((variable) => variable.readSync());
  return { change: params.flat.readSync().map((x, i) => x - start[i]), state };
}

Deno.test("AG-3's first step is the base method's, through every kind of layer", async () => {
  const models = [
    convolution({ type: "relu" }, { type: "maxPool2d", size: 2 }),
    convolution({ type: "layerNorm", axes: 3 }, { type: "gelu" }, { type: "avgPool2d", size: 2 }),
    sequential([2], [
      { type: "embedding", vocabulary: 3, width: 2 },
      { type: "rmsNorm" },
      { type: "elu" },
      ...HEAD,
    ]),
  ];
  for (const model of models) {
    const base = sgd({ lr: 1 });
    const { change } = await run(integratedGradients(base, { variant: "ag3" }), { model });
    assertClose(change, (await run(base, { model })).change, 1e-12);
  }
});

Deno.test("AG-3 is the base method where activations are the identity", async () => {
  const [base, setting] = [adam({ lr: 0.1 }), {
    model: mlp([3, 4, 2], { activation: "identity" }),
    steps: 6,
  }];
  const { change } = await run(integratedGradients(base, { variant: "ag3", window: 2 }), setting);
  assertClose(change, (await run(base, setting)).change, 1e-12);
});

Deno.test("The linear backward pass accounts for the whole change in the outputs", async () => {
  const device = await sharedDevice("cpu-f64");
  for (const model of [MLP, convolution({ type: "leakyRelu" }, { type: "avgPool2d", size: 2 })]) {
    using params = createParams(device, model);
    using batches = randomBatches(model, params);
    const { network } = batches(0);
    const [move, seed] = [new Random(1).normal(params.flat.shape), new Random(2).normal([4, 2])];
    const [here, there] = [network.trace(), network.trace(params.flat.add(move))];
    const averaged = network.join(secantBackward(here, there, seed, { dtype: "f64", linear: true }));
    const change = there.at(-1).output.sub(here.at(-1).output);
    assertClose(...await device.evaluate([averaged.dot(move), seed.dot(change)]), 1e-12);
  }
});

Deno.test("AG-1 and AG-2 keep the base method's state, and the length of its step", async () => {
  const base = adam({ lr: 0.3 });
  const plain = await run(base);
  const length = (change) => change.reduce((sum, x) => sum + Math.abs(x), 0);
  for (const variant of ["ag1", "ag2"]) {
    const { change, state } = await run(integratedGradients(base, { variant }));
    assertClose(state, plain.state, 1e-15);
    assertClose(length(change), length(plain.change), 1e-12);
    if (variant === "ag1") assertClose(change.map(Math.abs), plain.change.map(Math.abs), 1e-12);
    assert(change.some((x, i) => Math.abs(x - plain.change[i]) > 0.01));
  }
});

Deno.test("AG-2 treats a tensor frozen in mid-run as one that is never trained", async () => {
  const method = integratedGradients(rmsprop({ weightDecay: 0.1 }));
  const { change } = await run(method, { steps: 3, frozen: "linear2.weight" });
  assertClose(change, (await run(freeze("linear2.weight", method), { steps: 3 })).change, 1e-12);
});

Deno.test("AG-2 Linear stays finite where whole layers have no gradient", async () => {
  using params = createParams(await sharedDevice("cpu"), MLP, { weights: "zeros" });
  using batches = randomBatches(MLP, params);
  using optimizer = integratedGradients(rmsprop(), { linear: true }).init(params);
  optimizer.step(batches(0));
  assert(params.flat.readSync().every((x) => x === 0));
});

testOnDevices("Secants are accurate however close the points are", async (device) => {
  const points = [-20, -3, -0.5, -1e-4, 0, 0.7, 2];
  const gaps = [0, 2 ** -20, 2 ** -12, 2 ** -7, 0.25, 4];
  const z = constant(points.map(Math.fround), [points.length, 1]).broadcastTo([points.length, gaps.length]);
  const other = z.add(constant(gaps));
  const exact = {
    tanh: (a, b) => (a === b ? 1 : Math.sinh(b - a) / (b - a)) / Math.cosh(a) / Math.cosh(b),
    relu: (a, b) => a === b ? Number(a > 0) : (Math.max(b, 0) - Math.max(a, 0)) / (b - a),
  };
  for (const [type, expected] of Object.entries(exact)) {
    const [a, b, found] = await device.evaluate([
      z,
      other,
      secant(activationOf({ type }), z, other, device.dtype),
    ]);
    assertClose(found, a.map((x, i) => expected(x, b[i])), device.dtype === "f32" ? 5e-5 : 1e-10, type);
    assert(found.every((slope) => slope >= 0 && slope <= 1));
  }
});

Deno.test("integratedGradients refuses at init, by name, a layer that it does not cover", async () => {
  const device = await sharedDevice("cpu");
  for (const layer of [{ type: "attention", heads: 1 }, { type: "residual", layers: [{ type: "tanh" }] }]) {
    using params = createParams(device, sequential([2, 2], [layer, ...HEAD]));
    for (const variant of ["ag1", "ag3"]) {
      assertThrows(
        () => integratedGradients(sgd(), { variant }).init(params),
        TypeError,
        `layer "${layer.type}1"`,
      );
    }
  }
  const { message } = assertThrows(() => integratedGradients(scaleByAdam()), TypeError);
  assertEquals(
    message,
    'Cannot create integrated gradients: expected a method, got the transform "scaleByAdam"',
  );
});

import { adamw, scaleByAdam, sgd } from "@gradus/first-order";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertThrows } from "@std/assert";
import { lineNewton, wrapped } from "./_test_methods.ts";
// deno-fmt-ignore
import { accumulate, addWeightDecay, averageWeights, chain, clipByGlobalNorm, clipByTensorNorm, freeze, graft, parameters, partition } from "./mod.ts";

testConformance(import.meta.url, {
  name: "every wrapper",
  create: wrapped,
  options: {},
  variations: [{ limit: 0.1 }, { every: 3 }, { decay: "uniform" }, { after: 5 }, { weightDecay: 0 }, {
    lr: 0.2,
  }],
  invalid: [{ limit: 0 }, { every: 1.5 }, { decay: 1 }, { after: -1 }, { weightDecay: -1 }],
});

async function train(method, gradients, deviceName = "cpu-f64") {
  using params = parameters(await sharedDevice(deviceName), {
    a: { shape: [2], data: [1, 2] },
    b: { shape: [1], data: [3], role: "bias" },
  });
  using optimizer = method.init(params, { onNonFinite: "skip" });
  for (const [x, y, z] of gradients) optimizer.step({ a: [x, y], b: [z] });
  const [weights, evaluation] = await params.device.read([params.flat, optimizer.evaluationParams().flat]);
  return { weights, evaluation, metrics: await optimizer.metrics(), state: Object.keys(optimizer.state) };
}
const GRADIENTS = [[1, -2, 3], [0.5, 4, -1], [2, 2, 2], [-3, 0, 1]];

Deno.test("chain() of Adam's direction, weight decay and plain descent is AdamW", async () => {
  const composed = await train(chain(chain(scaleByAdam(), addWeightDecay(0.1)), sgd({ lr: 0.1 })), GRADIENTS);
  assertClose(
    composed.weights,
    (await train(adamw({ lr: 0.1, weightDecay: 0.1 }), GRADIENTS)).weights,
    1e-14,
  );
});

Deno.test("chain() keeps namesakes' state apart, and refuses a method that is not last", async () => {
  const { state } = await train(chain(scaleByAdam(), scaleByAdam(), sgd()), []);
  assertEquals(state, ["count", "scaleByAdam.m", "scaleByAdam.v", "2.scaleByAdam.m", "2.scaleByAdam.v"]);
  assertThrows(() => chain(sgd(), scaleByAdam()), TypeError, 'expected a transform, got the method "sgd"');
  assertThrows(() => chain(scaleByAdam(), sgd), TypeError, "call it");
  const once = sgd();
  assertThrows(() => chain(once, once), TypeError, "must come last");
});

Deno.test("partition() and freeze() select by name, pattern, role, rank or test", async () => {
  for (const selector of ["b", ["b"], /^b/g, { role: "bias", rank: 1 }, ({ size }) => size === 1]) {
    assertClose((await train(partition(selector, sgd({ lr: 1 }), sgd({ lr: 0.5 })), [[2, 2, 2]])).weights, [
      0,
      1,
      1,
    ], 0);
    assertClose((await train(freeze(selector, sgd({ lr: 1 })), [[2, 2, 2]])).weights, [-1, 0, 3], 0);
  }
  using params = parameters(await sharedDevice("cpu"), { a: [1] });
  assertThrows(() => freeze("typo", sgd()).init(params), RangeError, '"typo": the tensors are ["a"]');
});

Deno.test("partition() narrows oracles to each part", async () => {
  using params = parameters(await sharedDevice("cpu-f64"), {
    a: { shape: [1], data: [1] },
    b: { shape: [1], data: [2] },
  });
  using optimizer = partition("b", lineNewton, sgd({ lr: 0 })).init(params);
  const lossAt = ({ a, b }) => 2 * b[0] ** 2 + a[0] * b[0];
  optimizer.step({ a: [2], b: [9] }, {
    loss: 10,
    lossAt,
    hvp: ({ a, b }) => ({ a: b, b: [a[0] + 4 * b[0]] }),
  });
  assertClose(await params.read(), { a: [1], b: [-0.25] }, 1e-15);
});

testOnDevices("clipping keeps the direction, even of gradients whose squares overflow", async (device) => {
  for (const scale of [1, 1e30]) {
    const gradient = [[3 * scale, 0, 4 * scale]];
    const global = await train(
      chain(clipByGlobalNorm(1), sgd({ lr: 1 })),
      [...gradient, [0, 0, 0]],
      device.name,
    );
    assertClose([global.weights, global.metrics.clippedShare], [[0.4, 2, 2.2], 0.5], 1e-6);
    assertClose((await train(chain(clipByTensorNorm(1), sgd({ lr: 1 })), gradient, device.name)).weights, [
      0,
      2,
      2,
    ], 1e-6);
  }
});

testOnDevices(
  "clipping treats long gradients, which the CPU screens first, as it does short ones",
  async (device) => {
    const huge = device.dtype === "f32" ? [2 ** 46, 2 ** 50, 1e30] : [2 ** 479, 1e300];
    for (const [clip, expected] of [[clipByGlobalNorm, [-0.6, -0.8]], [clipByTensorNorm, [-1, -1]]]) {
      using params = parameters(device, { a: [3000], b: [3000] });
      using optimizer = chain(clip(1), sgd({ lr: 1 })).init(params, { onNonFinite: "skip" });
      const ending = (value) => new Float64Array(3000).fill(value, 2999);
      for (const scale of [1, ...huge, NaN, Infinity]) {
        params.write({ a: ending(0), b: ending(0) });
        optimizer.step({ a: ending(3 * scale), b: ending(4 * scale) });
        const { a, b } = await params.read();
        assertClose([a.at(-1), b.at(-1)], Number.isFinite(scale) ? expected : [0, 0], 1e-6);
      }
      assertEquals((await optimizer.metrics()).skipped, 2);
    }
  },
);

testOnDevices("clipping does not hide a NaN or an infinity from the guard", async (device) => {
  const { weights, metrics } = await train(
    wrapped({ every: 1 }),
    [[1, NaN, 1], [1, 1, -Infinity]],
    device.name,
  );
  assertEquals([[...weights], metrics.skipped, metrics.steps], [[1, 2, 3], 2, 0]);
});

Deno.test("accumulate() steps on the mean, and its method's schedule counts those steps", async () => {
  const method = adamw({ lr: (call) => 0.1 / (call + 1) });
  const gathered = await train(accumulate(method, { every: 2 }), [...GRADIENTS, [9, 9, 9]]);
  assertClose(gathered.weights, (await train(method, [[0.75, 1, 1], [-0.5, 1, 1.5]])).weights, 1e-14);
});

Deno.test("averageWeights() gives the mean, or the corrected moving average, of the weights after each step", async () => {
  const gradients = [[1, 1, 1], [1, 1, 1], [1, 1, 1]];
  const evaluation = async (options) =>
    (await train(averageWeights(sgd({ lr: 1 }), options), gradients)).evaluation[0];
  assertClose(
    [
      await evaluation({ decay: "uniform" }),
      await evaluation({ decay: "uniform", after: 1 }),
      await evaluation({ decay: 0.5 }),
    ],
    [-1, -1.5, -10 / 7],
    1e-14,
  );
  assertClose((await train(averageWeights(sgd()), [])).evaluation, [1, 2, 3], 0);
});

Deno.test("graft() takes one method's direction and the other's length in each tensor", async () => {
  const { weights } = await train(
    graft({ direction: sgd({ lr: 7 }), magnitude: adamw({ lr: 1, weightDecay: 0, eps: 1e-30 }) }),
    [[3, 4, 0]],
  );
  assertClose(weights, [1 - 0.6 * Math.SQRT2, 2 - 0.8 * Math.SQRT2, 3], 1e-14);
});

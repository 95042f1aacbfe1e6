import { adam, adamw, sgd } from "@gradus/first-order";
import { cpu, webgpu } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import {
  assert,
  assertEquals,
  assertLess,
  assertLessOrEqual,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { lineNewton, wrapped } from "./_test_methods.ts";
import { method } from "./authoring.ts";
import {
  chain,
  clipByGlobalNorm,
  minimize,
  parameters,
  Params,
  RefusedStepError,
  warmupCosine,
} from "./mod.ts";

testOnDevices(
  "clipping, AdamW and a schedule over 200 tensors take at most 5 dispatches and little memory",
  async (device) => {
    using params = parameters(
      device,
      Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`t${i}`, [1000 + i]])),
    );
    using grads = params.zerosLike();
    const { bytes } = device.stats;
    using optimizer = chain(clipByGlobalNorm(1), adamw({ lr: warmupCosine({ peak: 1, steps: 100 }) })).init(
      params,
    );
    optimizer.step(grads);
    const before = { ...device.stats };
    optimizer.step(grads);
    assertLessOrEqual(device.stats.dispatches - before.dispatches, 5);
    assertEquals(device.stats.readBacks, before.readBacks);
    assertLess(before.bytes - bytes, 1.01 * 2 * params.layout.size * (device.dtype === "f32" ? 4 : 8));
    assertClose((await optimizer.metrics()).lr, 0.4, 1e-7);
  },
);

async function withDefaultLimits(body) {
  const gpu = await (await navigator.gpu.requestAdapter()).requestDevice();
  try {
    using device = await webgpu({ device: gpu });
    await body(device);
  } finally {
    gpu.destroy();
  }
}

testWith(
  "adapter",
  "AdamW on 40 million parameters is right at WebGPU's default limits",
  () =>
    withDefaultLimits(async (device) => {
      const size = 40_000_003;
      const params = parameters(device, { w: [size] });
      const grads = params.zerosLike();
      grads.flat.write(new Float32Array(size).fill(2).fill(-3, size - 1));
      const optimizer = adamw({ lr: 0.5, weightDecay: 0.2 }).init(params);
      optimizer.step(grads);
      optimizer.step(grads);
      const w = await params.flat.read();
      assertClose([w[0], w[size - 1]], [-0.95, 0.95], 1e-5);
      assertEquals(w.findIndex((value) => value !== w[0]), size - 1);
      grads.flat.view(size - 2, [1]).write([NaN]);
      optimizer.step(grads);
      await assertRejects(() => optimizer.metrics(), RefusedStepError, `"w", at entry ${size - 2}`);
    }),
);

testWith(
  "adapter",
  "every wrapper at once fits WebGPU's default limits",
  () =>
    withDefaultLimits(async (limited) => {
      const results = [];
      for (const device of [limited, await sharedDevice("cpu")]) {
        using params = parameters(device, { a: [150, 130], b: [20_001], c: [140, 141] });
        using optimizer = wrapped({}).init(params);
        const grads = params.layout.unpack(
          Float32Array.from({ length: params.layout.size }, (_, i) => Math.sin(i) + 2),
        );
        for (let i = 0; i < 4; i++) optimizer.step(grads);
        results.push(await optimizer.evaluationParams().read());
      }
      assertClose(results[0], results[1], 1e-5);
    }),
);

testOnDevices("the guard names the tensor or need, and each policy does what it says", async (device) => {
  using params = parameters(device, { a: [1], b: [3] });
  const refusal = (optimizer, ...args) =>
    assertRejects(async () => (optimizer.step(...args), await params.read()), RefusedStepError);
  using strict = sgd().init(params);
  assert(
    (await refusal(strict, { a: [1], b: [1, NaN, 1] })).message.includes(
      'the gradient of "b", at entry 1, is not finite',
    ),
  );
  using newton = lineNewton.init(params);
  const oracles = { hvp: { traced: (v) => v }, lossAt: { traced: (w) => w.sum() } };
  assert(
    (await refusal(newton, { a: [1], b: [1, 1, 1] }, { ...oracles, loss: Infinity })).message.includes(
      '"loss" is not finite',
    ),
  );
  assertEquals([strict.calls, (await strict.metrics()).steps, [...await params.flat.read()]], [1, 0, [
    0,
    0,
    0,
    0,
  ]]);
  using careless = sgd({ lr: 1 }).init(params, { onNonFinite: "propagate" });
  careless.step({ a: [1], b: [1, NaN, 1] });
  assertEquals([...await params.flat.read()], [-1, -1, NaN, -1]);
});

Deno.test("step() refuses gradients that do not fit, and counts no call", async () => {
  using device = await cpu();
  using other = await cpu();
  const params = parameters(device, { w: [2] });
  const optimizer = sgd().init(params);
  optimizer.step({ w: [0, 0] });
  for (
    const [grads, message] of [
      [params, "overlaps the parameters"],
      [params.flat, "overlaps the parameters"],
      [parameters(other, { w: [2] }), "on another device"],
      [parameters(device, { w: [1, 2] }), '"w" of shape [1,2] where the parameters have "w" of shape [2]'],
      [{ w: [1] }, "takes 2 numbers, got 1"],
      [{ w: [[1], [2]] }, "takes 2 numbers"],
      [{}, "got undefined"],
      [{ w: [1, 2], v: [] }, 'no tensor "v"'],
      [[1, 2], "arrays by tensor name"],
      [undefined, "arrays by tensor name"],
    ]
  ) assertThrows(() => optimizer.step(grads), TypeError, message);
  assertEquals([optimizer.calls, [...params.flat.readSync()]], [1, [0, 0]]);
  const storage = device.variable([3]);
  const [low, high] = [0, 1].map((offset) => new Params(params.layout, storage.view(offset, [2])));
  assertThrows(() => sgd().init(low).step(high), TypeError, "overlaps");
});

Deno.test("a missing need, or a bad scheduled value, is named and changes nothing", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [1] });
  using newton = lineNewton.init(params);
  assertThrows(() => newton.step({ w: [1] }, { loss: 1 }), TypeError, 'lineNewton needs "hvp"');
  using scheduled = adam({ beta1: () => 2 }).init(params);
  assertThrows(
    () => scheduled.step({ w: [1] }),
    RangeError,
    '"beta1" must be in [0, 1) at call 0 of its schedule, got 2',
  );
  assertEquals([...params.flat.readSync()], [0]);
});

testOnDevices("callbacks on plain arrays work, by stepAsync on WebGPU", async (device) => {
  using params = parameters(device, { w: { shape: [2], data: [1, 1] } });
  using optimizer = lineNewton.init(params);
  const needs = {
    loss: 4,
    hvp: ({ w }) => ({ w: w.map((x) => 4 * x) }),
    lossAt: ({ w }) => Promise.resolve(2 * (w[0] ** 2 + w[1] ** 2)),
  };
  assertThrows(() => optimizer.step({ w: [4, 4] }, needs), TypeError, "use stepAsync");
  const pending = optimizer.stepAsync({ w: [4, 4] }, needs);
  assertThrows(() => optimizer.step({ w: [4, 4] }, needs), Error, "under way");
  await pending;
  assertClose(await params.read(), { w: [0, 0] }, 1e-6);
});

testOnDevices(
  "a costly start stays due until a step is applied, and draws can be injected",
  async (device) => {
    const probe = method("probe", (g, step) => {
      const kept = step.slot("kept");
      const [value] = step.initially(() => [g.add(step.draw("noise", (random) => random.normal([2])))], [
        kept.value,
      ]);
      return kept.set(value);
    });
    using params = parameters(device, { w: [2] });
    using optimizer = probe.init(params, { onNonFinite: "skip" });
    for (const g of [NaN, 1, 5]) optimizer.step({ w: [g, g] }, { draws: { noise: { w: [10, 20] } } });
    assertClose(await params.read(), { w: [22, 42] }, 0);
    optimizer.step({ w: [7, 7] });
    assertClose(await params.read(), { w: [33, 63] }, 0);
  },
);

Deno.test("freezing a tensor in mid-run leaves the others' results alone, and needs no gradient for it", async () => {
  const results = [];
  for (const freezes of [false, true]) {
    using params = parameters(await sharedDevice("cpu"), { a: [2], b: [3], c: [1] });
    using optimizer = adamw({ lr: 0.1 }).init(params);
    optimizer.step({ a: [1, 2], b: [1, 2, 3], c: [4] });
    if (freezes) optimizer.freeze("b");
    optimizer.step({ c: [-1], a: [3, 1], ...(!freezes && { b: [1, 1, 1] }) });
    results.push(params.readSync());
  }
  assertEquals([results[1].a, results[1].c], [results[0].a, results[0].c]);
  assertClose(results[1].b, [-0.1, -0.1, -0.1], 1e-6);
});

testOnDevices("100 rounds of create, step, save and dispose leave no buffer behind", async (device) => {
  const { buffers, bytes } = device.stats;
  for (let round = 0; round < 100; round++) {
    using params = parameters(device, { w: [4] });
    using optimizer = adamw().init(params);
    optimizer.step({ w: [1, 2, 3, 4] });
    await optimizer.save();
  }
  assertEquals([device.stats.buffers, device.stats.bytes], [buffers, bytes]);
});

testOnDevices("the count of steps stays exact past 2^24", async (device) => {
  using params = parameters(device, { w: [1] });
  using optimizer = adam().init(params);
  optimizer.state.count.write([2 ** 24]);
  for (let i = 0; i < 3; i++) optimizer.step({ w: [1] });
  assertEquals((await optimizer.metrics()).steps, 2 ** 24 + 3);
});

Deno.test("minimize() serves a method's needs from values and gradients alone", async () => {
  const bowl = ([x, y]) => ({ loss: (x - 1) ** 2 + 3 * (y + 2) ** 2, gradient: [2 * (x - 1), 6 * (y + 2)] });
  const { x, converged, steps } = await minimize(bowl, [5, 5], { method: lineNewton });
  assertClose(x, [1, -2], 1e-8);
  assert(converged && steps < 100);
  assertEquals((await minimize(bowl, [5, 5], { method: sgd(), steps: 1 })).converged, false);
  await assertRejects(() => minimize(() => 1, [0], { method: sgd() }), TypeError, "{ loss, gradient }");
});

testOnDevices("the guard judges each entry of a long gradient, not their sum", async (device) => {
  using params = parameters(device, { w: [5000] });
  using optimizer = adam().init(params, { onNonFinite: "skip" });
  const large = device.dtype === "f32" ? 2 ** 49 : 2 ** 479;
  for (const last of [large, 2 * large, NaN, -Infinity]) {
    optimizer.step({ w: new Float64Array(5000).fill(large).fill(last, 4999) });
  }
  optimizer.step({ w: new Float64Array(5000).fill(2 * large, 4999) });
  const { steps, skipped } = await optimizer.metrics();
  assertEquals([steps, skipped], [1, 4]);
});

import { method, needs } from "@gradus/core/authoring";
import { hutchinson, oasis, psps, sophia } from "@gradus/curvature";
import { adamw } from "@gradus/first-order";
import { iterate } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { assertEquals, assertGreater, assertLess } from "@std/assert";
import { batch, jax, loss, network, np, read, testOnJaxDevices, testOnWebGpu } from "./_test_models.ts";
import { jaxOptimizer } from "./mod.ts";

/** The change that `rule` makes at w = [1, 2], where Σw³ has gradient 3w² and Hessian diag(6w). */
async function changeOf(rule) {
  using solver = await jaxOptimizer(jax, method("probe", rule));
  const cubes = ({ w, unused }) => (unused.dispose(), w.ref.mul(w.ref).mul(w).sum());
  const [, { w }] = await solver.minimize(cubes, { w: np.array([1, 2]), unused: np.ones([1]) });
  return (await read(w.sub(np.array([1, 2]))))[0];
}

testOnJaxDevices("minimize supplies the loss and each oracle, also nested and in loops", async () => {
  assertClose(await changeOf((g, step) => g.mul(step.need(needs.loss))), [27, 108], 1e-6);
  assertClose(await changeOf((g, step) => step.need(needs.hvp)(g)), [18, 144], 1e-6);
  assertClose(await changeOf((g, step) => step.need(needs.gradAt)(g)), [27, 432], 1e-6);
  assertClose(await changeOf((g, step) => g.add(step.need(needs.lossAt)(g))), [1758, 1767], 1e-6);
  assertClose(
    await changeOf((g, step) => step.need(needs.hvp)(step.need(needs.gradAt)(g))),
    [162, 5184],
    1e-6,
  );
  const looped = await changeOf((g, step) => {
    const hvp = step.need(needs.hvp);
    return hvp(iterate([hvp(g)], { times: 2 }, ([v]) => [hvp(v)])[0]);
  });
  assertClose(looped, [3 * 6 ** 4, 12 ** 5], 1e-6);
});

testOnJaxDevices("minimize trains with PSPS, OASIS and several probes", async () => {
  const bowl = (w) => np.square(w.mul(np.array([1, 3]))).sum();
  for (const recipe of [psps(), oasis(), sophia({ lr: 0.15, estimator: hutchinson({ probes: 2 }) })]) {
    using solver = await jaxOptimizer(jax, recipe);
    let w = np.ones([2]);
    for (let i = 0; i < 5; i++) [, w] = await solver.minimize(bowl, w);
    assertLess(await bowl(w).jsAsync(), 5, recipe.name);
  }
});

Deno.test("minimize has jax-js compile nothing once it is warm, even for a lone bias", async () => {
  jax.defaultDevice("wasm");
  using solver = await jaxOptimizer(jax, adamw());
  let params = { w: np.array([1, 2, 3]), b: np.zeros([]) };
  const { Module } = WebAssembly;
  const compiled = [];
  WebAssembly.Module = new Proxy(Module, {
    construct: (_, [bytes]) => (compiled[compiled.length - 1]++, new Module(bytes)),
  });
  try {
    for (let i = 0; i < 4; i++) {
      compiled.push(0);
      [, params] = await solver.minimize(({ w, b }) => np.square(w.add(b)).sum(), params);
    }
  } finally {
    WebAssembly.Module = Module;
  }
  assertGreater(compiled[0], 0);
  assertEquals(compiled.slice(2), [0, 0]);
});

testOnJaxDevices("an oracle runs only in the steps that use it", async () => {
  using solver = await jaxOptimizer(jax, sophia({ interval: 3 }));
  let [w, calls] = [np.ones([2]), 0];
  const counts = [];
  for (let i = 0; i < 4; i++, calls = 0) {
    [, w] = await solver.minimize((w) => (calls++, np.square(w).sum()), w);
    counts.push(calls);
  }
  assertEquals(counts, [2, 1, 1, 2]);
});

/** Counts what happens on jax-js's device while `work` runs. */
async function watchGpu(work: () => Promise<void>) {
  const gpu = jax.getWebGPUDevice();
  const { createBuffer } = gpu;
  const { writeBuffer } = gpu.queue;
  const seen = { readBacks: 0, largestUpload: 0, storage: new Set() };
  gpu.createBuffer = (descriptor) => {
    const buffer = createBuffer.call(gpu, descriptor);
    if (descriptor.usage & GPUBufferUsage.MAP_READ) seen.readBacks++;
    if (descriptor.usage & GPUBufferUsage.STORAGE) seen.storage.add(buffer);
    return buffer;
  };
  gpu.queue.writeBuffer = (buffer, offset, data, ...rest) => {
    seen.largestUpload = Math.max(seen.largestUpload, data.byteLength);
    return writeBuffer.call(gpu.queue, buffer, offset, data, ...rest);
  };
  try {
    await work();
  } finally {
    gpu.createBuffer = createBuffer;
    gpu.queue.writeBuffer = writeBuffer;
  }
  return seen;
}

testOnWebGpu("Sophia-H and update read nothing back, upload no weights and leak no buffer", async () => {
  using solver = await jaxOptimizer(jax, sophia({ interval: 2 }));
  using plain = await jaxOptimizer(jax, adamw());
  const data = batch();
  let params = network();
  const state = plain.init(np.ones([1000]));
  async function steps() {
    for (let i = 0; i < 6; i++) {
      const [value, next] = await solver.minimize(loss, params, ...jax.tree.ref(data));
      params = next;
      jax.tree.dispose([value, plain.update(np.ones([1000]), state)]);
    }
  }
  // jax-js pools its buffers, so once it is warm a new one means that one was not given back.
  assertGreater((await watchGpu(steps)).storage.size, 0);
  const { readBacks, largestUpload, storage } = await watchGpu(steps);
  assertEquals([readBacks, storage.size], [0, 0]);
  assertLess(largestUpload, 4 * 128);
  assertEquals((await watchGpu(async () => void await solver.metrics())).readBacks, 1);
});

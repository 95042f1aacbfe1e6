import { averageWeights, parameters, RefusedStepError } from "@gradus/core";
import { sophia } from "@gradus/curvature";
import { adam, adamw, sgd, tdLambda } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { muon } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import {
  batch,
  jax,
  loss,
  network,
  np,
  random,
  read,
  refCounts,
  testOnJaxDevices,
  testOnWebGpu,
  train,
} from "./_test_models.ts";
import { jaxOptimizer } from "./mod.ts";

const applyUpdates = (params, updates) =>
  jax.tree.map((w: jax.Array, u: jax.Array) => w.add(u), params, updates);
const sophiaH = sophia({ lr: 0.02, beta1: 0.8, beta2: 0.8, gamma: 0.5, interval: 3, weightDecay: 0 });

testOnJaxDevices("minimize trains a network with Sophia-H", async (device) => {
  using solver = await jaxOptimizer(jax, sophiaH);
  const { params, losses } = await train(solver, network(), 40);
  assertLess(losses.at(-1), losses[0] / 20);
  assertEquals(params.layers[0].w.device, device);
});

testOnWebGpu("minimize takes the same steps as on wasm", async () => {
  const runs = [];
  for (const device of ["webgpu", "wasm"] as const) {
    jax.defaultDevice(device);
    using solver = await jaxOptimizer(jax, sophiaH);
    runs.push(await read((await train(solver, network(), 7)).params));
  }
  assertClose(runs[0], runs[1], 1e-4);
});

testOnJaxDevices("update gives the method's own steps, with or without the parameters", async () => {
  using device = await cpu();
  const recipe = adamw({ lr: 0.1, weightDecay: 0.5 });
  // Views, constants, a scalar, an empty array, and one large enough for jax-js to fill by a kernel.
  const tree = () => ({
    t: random([2, 3], 1).transpose(),
    s: np.array(2),
    e: np.zeros([0]),
    big: np.ones([300]),
  });
  let params = tree();
  const [t, s, e, big] = await read(params);
  using plain = recipe.init(parameters(device, { t: [6], s: [], e: [0], big: [300] }));
  plain.params.write({ t, s, e, big });
  using solver = await jaxOptimizer(jax, recipe);
  let state = solver.init(jax.tree.ref(params));
  for (let i = 0; i < 4; i++) {
    const reordered = Object.fromEntries(Object.entries(tree()).reverse());
    const [updates, next] = solver.update(reordered, state, i % 2 ? jax.tree.ref(params) : undefined);
    [params, state] = [applyUpdates(params, updates), next];
    plain.step({ t, s, e, big });
  }
  const expected = plain.params.readSync();
  assertClose(await read(params), [expected.t, expected.s, expected.e, expected.big], 1e-6);
});

Deno.test("update passes needs on, and starts from the parameters that it is given", async () => {
  jax.defaultDevice("wasm");
  using td = await jaxOptimizer(jax, tdLambda({ lr: 0.5 }));
  const [updates] = td.update(np.array([1, 2]), td.init(np.zeros([2])), undefined, { delta: 3 });
  assertEquals(updates.js(), [1.5, 3]);
  using decay = await jaxOptimizer(jax, sgd({ lr: 0.5, weightDecay: 1 }));
  assertEquals(decay.update(np.zeros([1]), decay.init(np.ones([1])), np.array([8]))[0].js(), [-4]);
});

Deno.test("a matrix is in × out unless describe says otherwise", async () => {
  jax.defaultDevice("wasm");
  async function step(gradient: jax.Array, options = {}) {
    using solver = await jaxOptimizer(jax, muon(), options);
    return solver.update(gradient, solver.init(np.zeros(gradient.shape)))[0];
  }
  const inOut = await step(random([2, 8], 1));
  const outIn = await step(random([2, 8], 1).transpose(), { describe: () => ({ inputAxis: 1 }) });
  const kernel = await step(random([2, 8], 1).transpose().reshape([8, 2, 1, 1]));
  const [expected] = await read(inOut.transpose());
  assertClose(await read([outIn, kernel]), [expected, expected], 1e-6);
});

testOnJaxDevices("each call takes one reference, and arrays held from before keep their values", async () => {
  using solver = await jaxOptimizer(jax, sophiaH);
  const [params, data] = [network(), batch()];
  const before = await read(params);
  solver.init(jax.tree.ref(params));
  const [value, first] = await solver.minimize(loss, jax.tree.ref(params), ...jax.tree.ref(data));
  assertEquals(refCounts([params, data, value, first]), [1]);
  const afterOne = await read(first);
  const [, second] = await solver.minimize(loss, jax.tree.ref(first), ...data);
  assertEquals([refCounts(data), refCounts(second)], [[0], [1]]);
  assertEquals([await read(params), await read(first)], [before, afterOne]);

  using plain = await jaxOptimizer(jax, adam());
  const grads = network();
  const [updates] = plain.update(grads, plain.init(jax.tree.ref(params)), params);
  assertEquals([refCounts([grads, params]), refCounts(updates)], [[0], [1]]);
});

testOnJaxDevices("a gradient that is not finite is named, and the parameters survive", async (device) => {
  using solver = await jaxOptimizer(jax, adam());
  let params = { w: np.array([1, 2]) };
  const x = np.array([1, NaN]);
  await assertRejects(
    async () => {
      [, params] = await solver.minimize(({ w }, x) => w.mul(x).sum(), params, x);
      await solver.metrics();
    },
    RefusedStepError,
    '"w", at entry 1',
  );
  assertEquals([await read(params), x.refCount], [[[1, 2]], device === "webgpu" ? 0 : 1]);
});

testOnJaxDevices("load resumes exactly, and gives the parameters back", async () => {
  using solver = await jaxOptimizer(jax, sophiaH);
  const { params } = await train(solver, network(), 2);
  using resumed = await jaxOptimizer(jax, sophiaH);
  const checkpoint = await solver.save();
  assertThrows(() => resumed.load(checkpoint), Error, "call init first");
  resumed.init(network());
  resumed.load(checkpoint);
  const [ahead, behind] = [await train(solver, params, 3), await train(resumed, resumed.params(), 3)];
  assertEquals(await read(behind.params), await read(ahead.params));
});

Deno.test("load resumes from a version 1 checkpoint", async () => {
  jax.defaultDevice("wasm");
  using solver = await jaxOptimizer(jax, sophiaH);
  const { params } = await train(solver, network(), 2);
  using resumed = await jaxOptimizer(jax, sophiaH);
  resumed.init(network());
  resumed.load(await keptCheckpoint(import.meta.url, "sophia", () => solver.save()));
  const [ahead, behind] = [await train(solver, params, 3), await train(resumed, resumed.params(), 3)];
  assertClose(await read(behind.params), await read(ahead.params), 1e-5);
});

testOnJaxDevices("freeze holds arrays by path, in mid-run", async () => {
  using solver = await jaxOptimizer(jax, sophiaH);
  const { params } = await train(solver, network(), 1);
  const before = await read(params);
  solver.freeze(/^layers\.0\./);
  const after = await read((await train(solver, params, 3)).params);
  assertEquals(after.map((values, i) => `${values}` === `${before[i]}`), [true, true, false, false]);
});

testOnJaxDevices("evaluationParams gives the average", async () => {
  using solver = await jaxOptimizer(jax, averageWeights(sgd({ lr: 1 }), { decay: 0.5 }));
  using device = await cpu();
  using plain = averageWeights(sgd({ lr: 1 }), { decay: 0.5 }).init(parameters(device, { w: [1] }));
  const state = solver.init({ w: np.zeros([1]) });
  for (let i = 0; i < 3; i++) {
    jax.tree.dispose(solver.update({ w: np.ones([1]) }, state));
    plain.step({ w: [1] });
  }
  assertClose(await read(solver.evaluationParams()), [plain.evaluationParams().readSync().w], 1e-6);
  assertEquals(await read(solver.params()), [[-3]]);
});

Deno.test("jaxOptimizer refuses bad input by name, and takes no reference of it", async () => {
  jax.defaultDevice("wasm");
  await assertRejects(() => jaxOptimizer(np as never, adam()), TypeError, "must be the jax-js module");
  await assertRejects(() => jaxOptimizer(jax, adam(), { lr: 1 } as never), TypeError, 'unknown option "lr"');
  using solver = await jaxOptimizer(jax, adam());
  const [w, used] = [np.ones([2]), np.ones([2])];
  used.dispose();
  const refusals = [
    [{ w, n: 3 }, '"n" must be an array'],
    [{ w, i: np.arange(2) }, '"i" must be float32, got int32'],
    [{ w, used }, '"used" was used up'],
    [{ "a.b": w, a: { b: w } }, '"a.b" is the path of two'],
    [{ w, v: np.ones([1], { device: "cpu" }) }, 'one device, got ["wasm", "cpu"]'],
  ] as const;
  for (const [tree, message] of refusals) assertThrows(() => solver.init(tree), TypeError, message);
  const state = solver.init({ w: w.ref });
  assertThrows(() => solver.update({}, state), TypeError, '"w" is missing');
  assertThrows(() => solver.update({ w, v: w }, state), TypeError, '"v" is not among');
  assertThrows(() => solver.update({ w: np.ones([3]) }, state), TypeError, "shape [2], got [3]");
  assertThrows(() => jax.jit((w) => solver.update({ w }, state)[0])(np.ones([2])), TypeError, "outside jit");
  const step = solver.minimize(({ w }) => w.sum(), { w: w.ref });
  assertThrows(() => solver.update({ w }, state), Error, "under way");
  await step;
  solver[Symbol.dispose]();
  assertThrows(() => solver.update({ w }, state), Error, "was disposed");
  assertEquals(w.refCount, 1);
});

import { parameters } from "@gradus/core";
import { tdLambda } from "@gradus/first-order";
import { idbdTd, swiftTd, swiftTdNetwork, trueOnlineTd } from "@gradus/step-size";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertGreater, assertLess, assertThrows } from "@std/assert";
import { denseRun, dot, feed, SIZE, sparseRun, stateOf, stream, toSparse } from "./_test_streams.ts";

const TD = { gamma: 0.9, lambda: 0.8 };
const LIVELY = { ...TD, alpha0: 0.1, theta: 0.03, eta: 0.5, decay: 0.9 };
const samples = stream(30);
const episodes = samples.map((sample, t) => ({ ...sample, terminal: t % 11 === 10 }));

Deno.test("swiftTd without step-size learning, under its bound, is True Online TD(λ)", async () => {
  const device = await sharedDevice("cpu-f64");
  assertClose(
    await denseRun(swiftTd({ ...TD, alpha0: 0.02, theta: 0, eta: 1 }), device, episodes),
    await denseRun(trueOnlineTd({ ...TD, lr: 0.02 }), device, episodes),
    1e-13,
  );
});

Deno.test("swiftTd corrects the share min(τ, η) of a sample's error", async () => {
  using learner = swiftTd({ ...LIVELY, decay: 1 }).dense(await sharedDevice("cpu-f64"), SIZE);
  const isOver = new Set();
  for (const sample of samples) {
    const tau = dot((await feed(learner, [sample])).stepSizes, sample.x.map((x) => x * x));
    assertClose(dot((await stateOf(learner)).zDelta, sample.x), Math.min(tau, 0.5), 1e-13);
    isOver.add(tau > 0.5);
  }
  assertEquals(isOver.size, 2);
});

Deno.test("h is dw/dβ for one feature, where the method claims so", async () => {
  const device = await sharedDevice("cpu-f64");
  const narrow = samples.map(({ x, outcome }) => ({ x: [x[0]], outcome }));
  for (
    const create of [
      (alpha0) => swiftTd({ gamma: 0, theta: 0, eta: 1, alpha0 }),
      (alpha0) => idbdTd({ ...TD, theta: 0, alpha0, base: "td", throughBootstrap: true }),
      (alpha0) => idbdTd({ gamma: 0.9, lambda: 0, theta: 0, alpha0, throughBootstrap: true }),
    ]
  ) {
    const weight = async (shift) =>
      (await denseRun(create(0.05 * Math.exp(shift)), device, narrow)).weights[0];
    using learner = create(0.05).dense(device, 1);
    await feed(learner, narrow);
    assertClose((await stateOf(learner)).h[0], (await weight(1e-5) - await weight(-1e-5)) / 2e-5, 1e-8);
  }
});

Deno.test("swiftTd ignores the first reward, and leaves a feature that is never active alone", async () => {
  const device = await sharedDevice("cpu-f64");
  for (
    const run of [
      (some) => denseRun(swiftTd(LIVELY), device, some),
      (some) => sparseRun(swiftTd(LIVELY), some),
    ]
  ) {
    const first = await run([{ x: [1, -2], outcome: 100 }]);
    assertClose([first.predictions, first.weights], [[0], [0, 0]], 0);
    const { weights, stepSizes } = await run(samples.map(({ x, outcome }) => ({ x: [0, ...x], outcome })));
    assertClose([weights[0], stepSizes[0]], [0, 0.1], 1e-15);
  }
});

Deno.test("swiftTd's floor of the step sizes takes effect", async () => {
  const device = await sharedDevice("cpu");
  const noise = stream(100, { scale: 100 });
  const method = swiftTd({ ...LIVELY, decay: 1, alphaMin: 1e-4 });
  for (const [learner, encode] of [[method.dense(device, SIZE)], [method.sparse(SIZE), toSparse]]) {
    using _ = learner;
    let lowest = Infinity;
    for (const sample of noise) {
      lowest = Math.min(lowest, ...(await feed(learner, [sample], encode)).stepSizes);
    }
    assertClose(lowest / 1e-4, 1, 1e-5);
  }
});

Deno.test("swiftTd stays finite in float32 over rates and reward scales", async () => {
  const device = await sharedDevice("cpu");
  for (const theta of [1e-3, 1e-2, 0.1]) {
    for (const scale of [1, 10, 100]) {
      for (let seed = 0; seed < 5; seed++) {
        using learner = swiftTd({ theta }).dense(device, SIZE);
        for (const { x, outcome } of stream(2000, { seed, scale })) learner.step(x, outcome);
        const state = Object.values(await stateOf(learner)).flat();
        assert(state.every(Number.isFinite), `theta ${theta}, scale ${scale}, seed ${seed}`);
      }
    }
  }
});

testOnDevices("swiftTd learns from huge features, whose decay takes α to 0", async (device) => {
  const huge = Array.from({ length: 4 }, () => ({ x: [1e12], outcome: 1 }));
  using learner = swiftTd({ gamma: 0 }).dense(device, 1);
  assertClose((await feed(learner, huge)).predictions, [0, 0, 0.1, 0.19], 1e-5);
  assert(Object.values(await stateOf(learner)).flat().every(Number.isFinite));
});

Deno.test("swiftTd prunes negative traces as it does positive ones", async () => {
  const mirrored = samples.map(({ x, outcome }) => ({ x: x.map((value) => -value), outcome }));
  const method = swiftTd({ ...LIVELY, lambda: 0.5 });
  const [exact, pruned] = [await sparseRun(method, samples), await sparseRun(method, samples, 0.1)];
  assertClose((await sparseRun(method, mirrored, 0.1)).predictions, pruned.predictions, 1e-13);
  const gap = ({ weights }) => Math.hypot(...weights.map((w, i) => w - exact.weights[i]));
  assertGreater(gap(pruned), 1e-4);
  assertLess(gap(await sparseRun(method, samples, 1e-5)), 1e-4);
});

Deno.test("swiftTd counts the last change of a pruned weight, when γλ is 0", async () => {
  const method = swiftTd({ ...LIVELY, lambda: 0, theta: 0 });
  assertClose(
    await sparseRun(method, samples, 1e-5),
    await denseRun(method, await sharedDevice("cpu-f64"), samples),
    1e-12,
  );
});

Deno.test("swiftTd refuses to make the forms that touch every feature sparse", () => {
  assertThrows(() => swiftTd({ onBound: "all" }).sparse(1), TypeError, "use dense()");
  assertThrows(() => swiftTd({ compat: { preprint: true } }).sparse(1), TypeError, "use dense()");
  assertThrows(() => swiftTd().sparse(1, { prune: -1 }), RangeError, '"prune"');
});

Deno.test("swiftTdNetwork is swiftTd on the last layer, and TD(λ) with the same error below", async () => {
  const device = await sharedDevice("cpu-f64");
  using params = parameters(device, { body: [2], head: [SIZE] });
  using below = parameters(device, { body: [2] });
  using network = swiftTdNetwork({ ...LIVELY, lastLayer: "head", lr: 0.1 }).init(params);
  using plain = tdLambda({ ...TD, lr: 0.1 }).init(below);
  using linear = swiftTd(LIVELY).dense(device, SIZE);
  let previous;
  for (const { x, outcome: reward, terminal } of episodes) {
    const body = [x[0] + 1, x[1] * x[2]];
    network.step({ head: x, body }, { reward, terminated: terminal });
    const value = terminal ? (linear.endEpisode(reward), 0) : linear.step(x, reward);
    if (previous) {
      plain.step({ body: previous.body }, { delta: reward + 0.9 * value - previous.value, reset: terminal });
    }
    previous = terminal ? undefined : { body, value };
  }
  assertClose(await params.read(), { head: (await linear.read()).weights, ...await below.read() }, 1e-12);
});

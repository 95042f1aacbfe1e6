import { parameters } from "@gradus/core";
import { exactDiagonal, oasis } from "@gradus/curvature";
import { sgd } from "@gradus/first-order";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertEquals, assertLessOrEqual } from "@std/assert";
import { coupled, minus, normals, path, run, separable, times } from "./_test_helpers.ts";

const [start, problem] = [normals(1, 4), coupled(4)];
const pairs = (list) => list.slice(1).map((item, i) => [list[i], item]);

Deno.test("oasis() with P = 1 is AdGD", async () => {
  const steps = await run(oasis({ beta2: 1, alpha: 1, init: 1, lr: 0.01 }), start, problem, 12);
  let theta = Infinity;
  for (const [last, { g, lr, move }] of pairs(steps)) {
    const measured = Math.hypot(...last.move) / (2 * Math.hypot(...minus(g, last.g)));
    assertClose(lr, Math.min(Math.sqrt(1 + theta) * last.lr, measured), 1e-10);
    assertClose(move, times(g, -lr), 1e-12);
    theta = lr / last.lr;
  }
});

Deno.test("oasis() halves a separable quadratic's error at each step, and a fixed rate of 1 solves it", async () => {
  const h = [100, 0.5, 7];
  for (const [last, { D, lr, w }] of pairs(await run(oasis(), [1, 2, 3], separable(h), 6))) {
    assertClose([D, [lr], w], [h, [0.5], times(last.w, 0.5)], 1e-10);
  }
  assertClose(
    await path(oasis({ mode: "fixed", lr: 1 }), [1, 2, 3], separable(h), 1),
    [{ w: [0, 0, 0] }],
    1e-12,
  );
});

Deno.test("oasis() starts from max(|v|, alpha) under bias correction, and keeps D signed", async () => {
  const [{ move, g, D }] = await run(
    oasis({ mode: "fixed", lr: 1, beta2: 0.5 }),
    [1, 1],
    separable([-4, 0.01]),
    1,
  );
  assertClose([move, D], [times(g, [-1 / 4, -1 / 0.1]), [-2, 0.005]], 1e-12);
});

Deno.test("oasis() starts from given arrays", async () => {
  const [{ D }] = await run(oasis({ init: { w: [1, -2, 3, 4] } }), start, problem, 1);
  assertEquals(D, [1, -2, 3, 4]);
});

Deno.test("oasis() reduces from momentum to a fixed rate, and from that to SGD", async () => {
  const [fixed, plain] = [{ mode: "fixed" }, sgd({ lr: 0.1 })];
  const paths = (...methods) => Promise.all(methods.map((method) => path(method, start, problem, 5)));
  assertClose(...await paths(oasis({ mode: "momentum", beta1: 0 }), oasis(fixed)), 1e-13);
  assertClose(...await paths(oasis({ ...fixed, alpha: 1000, lr: 100 }), plain), 1e-13);
});

Deno.test("oasis() on a full batch needs no gradAt for the same path", async () => {
  const withoutGradAt = (params) => ({ ...problem(params), gradAt: undefined });
  assertClose(
    await path(oasis({ fullBatch: true }), start, withoutGradAt, 10),
    await path(oasis(), start, problem, 10),
    1e-10,
  );
});

Deno.test("oasis() bounds the growth of its rate", async () => {
  const steps = await run(oasis({ gamma: 0.01, alpha: 0.1 }), times(start, 4), problem, 30);
  for (const [last, { eta }] of pairs(steps).slice(1)) {
    assertLessOrEqual(eta[0], Math.sqrt(1 + 0.01 * last.theta[0]) * last.eta[0] * (1 + 1e-14));
  }
  assert(steps.some(({ growthBound }) => growthBound === 1));
});

Deno.test("oasis() keeps its rate where the gradient does not change", async () => {
  const linear = () => ({ grads: { w: [1] }, hvp: () => ({ w: [0] }), gradAt: () => ({ w: [1] }) });
  assertEquals((await run(oasis({ lr: 0.25 }), [0], linear, 3)).map(({ lr }) => lr), [0.25, 0.25, 0.25]);
});

Deno.test("oasis() leaves a frozen tensor out of its rate", async () => {
  using params = parameters(await sharedDevice("cpu-f64"), {
    a: { shape: [1], data: [1] },
    b: { shape: [1], data: [1] },
  });
  using optimizer = oasis({ estimator: exactDiagonal() }).init(params);
  const linear = ({ a, b }) => ({ a: [3 * a[0]], b: [5 * b[0]] });
  for (let call = 0; call < 5; call++) {
    if (call === 2) optimizer.freeze("b");
    optimizer.step(linear(params.readSync()), { hvp: linear, gradAt: linear });
  }
  assertClose((await optimizer.metrics()).lr, 0.5, 1e-12);
});

Deno.test("oasis() with a line search never raises the loss", async () => {
  const steps = await run(oasis({ mode: "lineSearch", lr: 8 }), times(start, 3), problem, 12);
  for (const [last, { loss }] of pairs(steps)) assertLessOrEqual(loss, last.loss);
  assert(steps.some(({ backtracks }) => backtracks > 1));
});

Deno.test("oasis() takes a trial loss that is not finite for a failure, and gives up in the end", async () => {
  let trials = 0;
  const broken = (params) => ({ ...problem(params), lossAt: () => trials++ % 2 ? NaN : -Infinity });
  const [{ w, lr }] = await run(oasis({ mode: "lineSearch", maxBacktracks: 3 }), start, broken, 1);
  assertEquals([w, lr, trials], [start, 0, 4]);
});

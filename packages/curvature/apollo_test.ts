import { parameters } from "@gradus/core";
import { apollo } from "@gradus/curvature/apollo";
import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertLessOrEqual } from "@std/assert";
import { coupled, dot, minus, normals, path, run, separable, times } from "./_test_helpers.ts";

const [start, problem] = [normals(1, 4), coupled(4)];
const given = (scale) => (_, call) => ({ grads: { w: normals(call, 4, scale) } });

Deno.test("apollo() starts with m = g, B = 0 and a step of initLr/sigma", async () => {
  const [{ m, g, B, move }] = await run(apollo(), start, problem, 1);
  assertClose([m, B, move], [g, [0, 0, 0, 0], times(g, -1e-5 / 0.01)], 1e-14);
});

Deno.test("apollo() is momentum SGD while B is below sigma", async () => {
  let average = [0, 0, 0, 0];
  for (
    const { g, B, move, steps } of await run(apollo({ sigma: 100, lr: 1, warmup: 0 }), start, problem, 6)
  ) {
    average = average.map((x, i) => 0.9 * x + 0.1 * g[i]);
    assertLessOrEqual(Math.max(...B.map(Math.abs)), 100);
    assertClose(move, times(average, -0.01 / (1 - 0.9 ** steps)), 1e-13);
  }
});

Deno.test("apollo() meets the weak secant condition", async () => {
  const steps = await run(apollo({ eps: 1e-20, warmup: 0, lr: 0.002 }), start, problem, 6);
  steps.slice(1).forEach(({ B, m }, i) => {
    const { d, m: lastM } = steps[i];
    assertClose(dot(B, times(d, d)), -dot(d, minus(m, lastM)), 1e-9);
  });
});

Deno.test("apollo() keeps its path when lr and sigma grow together", async () => {
  const scaled = (c) =>
    run(
      apollo({
        lr: 0.004 * c,
        sigma: 0.01 * c,
        warmup: 3,
        weightDecay: 2 / c,
        weightDecayType: "decoupled",
        eps: 1e-4,
      }),
      start,
      problem,
      8,
    );
  const [small, large] = [(await scaled(1)).at(-1), (await scaled(100)).at(-1)];
  assertClose([large.w, large.B], [small.w, times(small.B, 100)], 1e-10);
});

Deno.test("apollo() learns lr·h on a parabola, and lands on its minimum", async () => {
  const [, { B, w }] = await run(apollo({ beta: 0, warmup: 0, eps: 1e-20 }), [1], separable([5]), 2);
  assertClose([B, w], [[0.05], [0]], 1e-12);
});

Deno.test("apollo() with a scale-invariant floor ignores the gradients' scale", async () => {
  for (const [floor, eps] of [["gradDiff", 1e-4], ["belief", 1e-14]]) {
    const method = apollo({ floor, eps, lr: 0.1, warmup: 0 });
    assertClose(await path(method, start, given(64), 6), await path(method, start, given(1), 6), 1e-10);
  }
});

Deno.test("apollo() takes no step where the gradDiff floor and B are both 0", async () => {
  const method = apollo({ floor: "gradDiff", weightDecayType: "stable", weightDecay: 1 });
  assertEquals((await run(method, [1, 2], () => ({ grads: { w: [0, 0] } }), 2))[1].w, [1, 2]);
});

Deno.test("apollo() treats each tensor apart", async () => {
  const method = apollo({ warmup: 0, floor: "belief", weightDecay: 0.1, weightDecayType: "stable" });
  const spec = { shape: [4], data: start };
  const both = (_, call) => ({ grads: { v: normals(call, 4, 30), w: normals(call, 4) } });
  const [together, v, w] = await Promise.all(
    [[{ v: spec, w: spec }, both], [start, given(30)], [start, given(1)]].map(async ([from, gradients]) =>
      (await path(method, from, gradients, 6)).at(-1)
    ),
  );
  assertClose(together, { v: v.w, w: w.w }, 1e-13);
});

testOnDevices("apollo() learns B from directions whose fourth power overflows float32", async (device) => {
  using params = parameters(device, { w: { shape: [1], data: [1e10] } });
  using optimizer = apollo({ beta: 0, warmup: 0 }).init(params);
  for (let i = 0; i < 2; i++) optimizer.step({ w: times((await params.read()).w, 5) });
  assertClose(await optimizer.state["apollo.B"].read(), [0.05], 1e-6);
});

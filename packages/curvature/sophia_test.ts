import { exactDiagonal, sophia, suppliedDiagonal } from "@gradus/curvature";
import { parameters } from "@gradus/core";
import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertLessOrEqual, assertNotEquals } from "@std/assert";
import { coupled, normals, path, run, separable } from "./_test_helpers.ts";

testOnDevices("sophia() clips the step at any curvature, negative or not", async (device) => {
  const h = [-1e14, -1, -1e-30, 0, 1e-30, 1e-3];
  const magnitudes = [1e-6, 1, 1e14];
  const g = magnitudes.flatMap((size) => h.flatMap(() => [size, -size]));
  const hessDiag = { w: magnitudes.flatMap(() => h.flatMap((x) => [x, x])) };
  using params = parameters(device, { w: [g.length] });
  const options = { lr: 0.5, beta1: 0, beta2: 0, gamma: 1e-4, eps: 1e-30, weightDecay: 0 };
  using optimizer = sophia({ ...options, estimator: suppliedDiagonal() }).init(params);
  optimizer.step({ w: g }, { hessDiag });
  assertClose((await params.read()).w, g.map((x) => -0.5 * Math.sign(x)), 1e-6);
});

Deno.test("sophia() moves no weight by more than lr, and by sign(m) at gamma 0", async () => {
  const options = { lr: 0.1, beta2: 0.5, interval: 1, weightDecay: 0 };
  for (const { move } of await run(sophia({ ...options, gamma: 1 }), normals(1, 5), coupled(5), 20)) {
    assertLessOrEqual(Math.max(...move.map(Math.abs)), 0.1 + 1e-15);
  }
  for (const { move, m } of await run(sophia({ ...options, gamma: 0 }), normals(1, 5), coupled(5), 5)) {
    assertClose(move, m.map((x) => -0.1 * Math.sign(x)), 1e-14);
  }
});

Deno.test("sophia() walks to within lr of a quadratic's minimum, and then lands on it", async () => {
  const options = { lr: 0.5, gamma: 0.5, beta1: 0, beta2: 0, interval: 1, weightDecay: 0 };
  const steps = await run(
    sophia({ ...options, estimator: exactDiagonal() }),
    [1.2, -0.7],
    separable([100, 0.01]),
    3,
  );
  assertClose(steps.map(({ w }) => w), [[0.7, -0.2], [0.2, 0], [0, 0]], 1e-14);
  assertEquals(steps.map(({ unclippedShare }) => unclippedShare), [0, 0.5, 1]);
});

Deno.test("sophia() does not depend on the scale of the loss", async () => {
  const method = sophia({ lr: 0.1, gamma: 10, beta2: 0.5, interval: 2 });
  assertClose(
    await path(method, normals(1, 4), coupled(4, 0, 1000), 10),
    await path(method, normals(1, 4), coupled(4), 10),
    1e-12,
  );
});

Deno.test("sophia() keeps h, and asks for no curvature, between refreshes", async () => {
  const problem = (params, call) => call % 3 === 0 ? coupled(4)(params) : { grads: coupled(4)(params).grads };
  const [first, second, third, fourth] = await run(sophia({ interval: 3 }), normals(1, 4), problem, 4);
  assertEquals([second.h, third.h], [first.h, first.h]);
  assertNotEquals(fourth.h, first.h);
});

import { parameters } from "@gradus/core";
import { adaHesScale, exactDiagonal, scaleStepSize, suppliedDiagonal } from "@gradus/curvature";
import { adam, sgd } from "@gradus/first-order";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertLess } from "@std/assert";
import { coupled, dot, normals, path, run, times } from "./_test_helpers.ts";

const [start, problem, estimator] = [normals(1, 4), coupled(4), exactDiagonal()];

Deno.test("adaHesScale() is Adam when the gradient is passed as the curvature", async () => {
  const withGradient = (params) => ({ ...problem(params), hessDiag: problem(params).grads });
  assertClose(
    await path(adaHesScale({ estimator: suppliedDiagonal(), lr: 0.1 }), start, withGradient, 8),
    await path(adam({ lr: 0.1 }), start, problem, 8),
    1e-12,
  );
});

Deno.test("scaleStepSize() lands on the radius, whatever the rate", async () => {
  const scaled = (lr) => scaleStepSize(adam({ lr }), { estimator, radius: 1e-3 });
  for (const { scale, c, move, steps } of await run(scaled(1), start, problem, 5)) {
    assertLess(scale, 1);
    assertClose(dot(c.map((x) => Math.sqrt(x / (1 - 0.999 ** steps))), times(move, move)), 2e-3, 1e-13);
  }
  assertClose(await path(scaled(100), start, problem, 5), await path(scaled(1), start, problem, 5), 1e-12);
});

Deno.test("scaleStepSize() changes nothing at an infinite radius, or at no curvature", async () => {
  const inner = sgd({ lr: 0.1 });
  const plain = await path(inner, start, problem, 4);
  assertClose(
    await path(scaleStepSize(inner, { estimator, radius: Infinity }), start, problem, 4),
    plain,
    1e-14,
  );
  const flat = (params) => ({ ...problem(params), hessDiag: { w: [0, 0, 0, 0] } });
  assertClose(
    await path(scaleStepSize(inner, { estimator: suppliedDiagonal() }), start, flat, 4),
    plain,
    1e-14,
  );
});

Deno.test("adaHesScale() with a radius is scaleStepSize() around it", async () => {
  const options = { estimator, lr: 1 };
  assertClose(
    await path(adaHesScale({ ...options, radius: 1e-3 }), start, problem, 5),
    await path(scaleStepSize(adaHesScale(options), { estimator, radius: 1e-3 }), start, problem, 5),
    1e-13,
  );
});

Deno.test("scaleStepSize() gives the whole radius to the tensors that are not frozen", async () => {
  using params = parameters(await sharedDevice("cpu-f64"), { a: [1], b: [1] });
  using optimizer = scaleStepSize(adam({ lr: 10 }), { estimator: suppliedDiagonal(), radius: 1 }).init(
    params,
  );
  const ones = { a: [1], b: [1] };
  optimizer.step(ones, { hessDiag: ones });
  optimizer.freeze("b");
  optimizer.step(ones, { hessDiag: ones });
  assertClose(params.readSync(), { a: [-1 - Math.SQRT2], b: [-1] }, 1e-12);
});

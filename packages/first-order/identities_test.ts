import { chain, parameters } from "@gradus/core";
import {
  adam,
  adamw,
  lion,
  rmsprop,
  scaleByAdam,
  scaleByMomentum,
  scaleByRms,
  scheduleFree,
  sgd,
  tdLambda,
} from "@gradus/first-order";
import { Rng } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertThrows } from "@std/assert";

const rng = new Rng(1);
const GRADIENTS = Array.from({ length: 8 }, () => Array.from({ length: 5 }, () => rng.normal()));

/** The weights to evaluate after each gradient, from a start at 0. */
async function path(method, gradients = GRADIENTS, needs = {}) {
  using params = parameters(await sharedDevice("cpu-f64"), { w: [gradients[0].length] });
  using optimizer = method.init(params);
  return gradients.map((w) => {
    optimizer.step({ w }, needs);
    return [...optimizer.evaluationParams().readSync().w];
  });
}

const atUnitRate = (transform) => chain(transform, sgd({ lr: 1 }));

Deno.test("adam() is adamw() without decay", async () => {
  assertClose(await path(adam({ lr: 0.1 })), await path(adamw({ lr: 0.1, weightDecay: 0 })), 1e-14);
});

Deno.test("adam() first steps by lr against the gradient's sign", async () => {
  const [first] = await path(adam({ lr: 0.1, eps: 1e-14 }));
  assertClose(first, GRADIENTS[0].map((g) => -0.1 * Math.sign(g)), 1e-12);
});

Deno.test("adam() is unchanged by amsgrad while v only grows", async () => {
  const growing = GRADIENTS.map((g, t) => g.map((x) => Math.sign(x) * (t + 1)));
  assertClose(
    await path(adam({ lr: 0.1, amsgrad: true }), growing),
    await path(adam({ lr: 0.1 }), growing),
    1e-14,
  );
});

Deno.test("scaleByAdam() at beta1 = 0 is scaleByRms(), wherever eps lies", async () => {
  for (const epsInside of [false, true]) {
    const options = { beta2: 0.9, eps: 0.1, epsInside };
    assertClose(
      await path(atUnitRate(scaleByAdam({ ...options, beta1: 0 }))),
      await path(atUnitRate(scaleByRms(options))),
      1e-14,
    );
  }
  assertClose(await path(atUnitRate(scaleByRms({ eps: 16, epsInside: true })), [[3]]), [[-3 / 5]], 1e-14);
});

Deno.test("lion() without averaging is sign descent", async () => {
  const signs = GRADIENTS.map((g) => g.map(Math.sign));
  assertClose(await path(lion({ lr: 0.1, beta1: 0, beta2: 0 })), await path(sgd({ lr: 0.1 }), signs), 1e-14);
});

Deno.test("scaleByMomentum()'s average is 1 − μ times its sum", async () => {
  for (const nesterov of [false, true]) {
    assertClose(
      await path(atUnitRate(scaleByMomentum({ momentum: 0.75, nesterov, average: true }))),
      await path(sgd({ lr: 0.25, momentum: 0.75, nesterov })),
      1e-14,
    );
  }
  assertThrows(
    () => scaleByMomentum({ average: true, dampening: 0.5 }),
    RangeError,
    '0 with "average", got 0.5',
  );
});

Deno.test("scheduleFree() evaluates at the plain mean of its iterates", async () => {
  const z = await path(chain(scaleByRms(), sgd({ lr: 0.1 })));
  const means = z.map((last, t) =>
    last.map((_, i) => z.slice(0, t + 1).reduce((sum, w) => sum + w[i], 0) / (t + 1))
  );
  assertClose(await path(scheduleFree({ lr: 0.1 })), means, 1e-13);
});

testOnDevices("scheduleFree() stays put before its first step and at a rate of 0", async (device) => {
  using params = parameters(device, { w: { shape: [2], data: [1, 2] } });
  using optimizer = scheduleFree({ lr: 0 }).init(params);
  assertEquals([...(await optimizer.evaluationParams().read()).w], [1, 2]);
  optimizer.step({ w: [3, 4] });
  assertEquals([...(await optimizer.evaluationParams().read()).w], [1, 2]);
});

Deno.test("tdLambda() at δ = −1 is momentum of γλ, and plain descent if always reset", async () => {
  const method = tdLambda({ lr: 0.1, gamma: 0.5, lambda: 0.5 });
  assertClose(
    await path(method, GRADIENTS, { delta: -1 }),
    await path(sgd({ lr: 0.1, momentum: 0.25 })),
    1e-14,
  );
  assertClose(await path(method, GRADIENTS, { delta: -1, reset: true }), await path(sgd({ lr: 0.1 })), 1e-14);
});

testOnDevices("rmsprop() stays finite when a constant gradient leaves no variance", async (device) => {
  using params = parameters(device, { w: [5] });
  using optimizer = rmsprop({ alpha: 0.3, centered: true }).init(params);
  for (let i = 0; i < 60; i++) optimizer.step({ w: GRADIENTS[0] });
  assert((await params.read()).w.every(Number.isFinite));
});

Deno.test("sgd() keeps no buffer without momentum", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [5] });
  using optimizer = sgd().init(params);
  assertEquals(Object.values(optimizer.state).filter(({ size }) => size === 5), []);
});

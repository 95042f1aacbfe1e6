import { parameters } from "@gradus/core";
import { adam } from "@gradus/first-order";
import { soap } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals } from "@std/assert";
import { mapEach, normals, path } from "./_test_runs.ts";

const GRADIENTS = normals(7, 12);

Deno.test("soap() with no rotated axis is Adam, but for its first gradient", async () => {
  const options = { lr: 0.1, beta1: 0.9, beta2: 0.99, eps: 1e-14, weightDecay: 0 };
  const [first, ...rest] = await path(soap({ ...options, maxPrecondDim: 0, period: 2 }), [3, 4], GRADIENTS);
  assertClose(first, Array(12).fill(0), 0);
  assertClose(rest, await path(adam(options), [3, 4], GRADIENTS.slice(1)), 1e-10);
});

Deno.test("soap() does not depend on the signs of its bases", async () => {
  using params = parameters(await sharedDevice("cpu-f64"), { w: [3, 4] });
  const method = soap({ lr: 0.1, period: 3 });
  using optimizer = method.init(params);
  optimizer.step({ w: GRADIENTS[0] });
  const basis = optimizer.state["soap.w.q1"];
  basis.write(basis.readSync().map((x, i) => i % 2 ? x : -x));
  for (const w of GRADIENTS.slice(1)) optimizer.step({ w });
  assertClose(params.readSync().w, (await path(method, [3, 4], GRADIENTS)).at(-1), 1e-12);
});

Deno.test("soap() builds its bases from the first gradient that is not refused", async () => {
  const method = soap({ lr: 0.1 });
  const late = await path(method, [3, 4], [Array(12).fill(NaN), ...GRADIENTS]);
  assertClose(late.slice(1), await path(method, [3, 4], GRADIENTS), 1e-14);
});

Deno.test("soap() treats the axes of a convolution alike in any order", async () => {
  const method = soap({ lr: 0.1, period: 3 });
  const turned = (lists) => mapEach(lists, [2, 3, 2], (x) => x.transpose([1, 2, 0]));
  assertClose(
    await path(method, [3, 2, 2], await turned(GRADIENTS)),
    await turned(await path(method, [2, 3, 2], GRADIENTS)),
    1e-9,
  );
});

Deno.test("soap() merges neighbouring axes up to maxPrecondDim", async () => {
  const options = { lr: 0.1, period: 3, maxPrecondDim: 4 };
  assertClose(
    await path(soap({ ...options, mergeDims: true }), [3, 2, 2], GRADIENTS),
    await path(soap(options), [3, 4], GRADIENTS),
    1e-12,
  );
});

Deno.test("soap() keeps no covariance for a vocabulary", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [10_001, 2] });
  using optimizer = soap().init(params);
  assertEquals(Math.max(...Object.values(optimizer.state).map(({ size }) => size)), 20_002);
});

testOnDevices("soap() keeps complete bases on gradients of rank 1", async (device) => {
  using params = parameters(device, { w: [3, 4] });
  using optimizer = soap({ period: 2 }).init(params);
  for (let i = 0; i < 3; i++) optimizer.step({ w: [1, 2, 3, 4, 2, 4, 6, 8, 0, 0, 0, 0] });
  const q = optimizer.state["soap.w.q1"];
  const identity = Array.from({ length: 16 }, (_, i) => Number(i % 5 === 0));
  assertClose(await device.evaluate(q.transpose().matmul(q)), identity, 1e-5);
  assert((await params.read()).w.every(Number.isFinite));
});

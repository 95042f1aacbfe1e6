import { parameters } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { constant, svd } from "@gradus/kernels";
import { adaDiag } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals } from "@std/assert";
import { evaluate, mapEach, normals, path, scaled } from "./_test_runs.ts";

const GRADIENTS = normals(5, 12);
const COMMON = { lr: 0.1, weightDecay: 0.1 };

Deno.test("adaDiag() with no rotated side is AdamW", async () => {
  assertClose(
    await path(adaDiag({ ...COMMON, maxPrecondDim: 0 }), [3, 4], GRADIENTS),
    await path(adamw(COMMON), [3, 4], GRADIENTS),
    1e-14,
  );
});

Deno.test("adaDiag() is AdamW on PᵀW within its first period", async () => {
  const p = constant(await evaluate(svd(constant(GRADIENTS[0], [3, 4])).u), [3, 3]);
  const rotated = (lists) => mapEach(lists, [3, 4], (x) => p.transpose().matmul(x));
  assertClose(
    await rotated(await path(adaDiag(COMMON), [3, 4], GRADIENTS)),
    await path(adamw(COMMON), [3, 4], await rotated(GRADIENTS)),
    1e-12,
  );
});

testOnDevices(
  "adaDiag() first steps by the polar factor with two sides, without rounding noise",
  async (device) => {
    const [gradient] = normals(1, 24);
    const { u, v } = svd(constant(gradient, [4, 6]));
    const method = adaDiag({ lr: 1, sides: 2 });
    assertClose(await path(method, [4, 6], [gradient], device), [
      await evaluate(u.matmul(v.transpose()).neg()),
    ], 1e-5);

    const rankOne = gradient.map((_, i) => gradient[i % 6] * gradient[6 + Math.floor(i / 6)]);
    assertClose(
      await path(method, [4, 6], [rankOne], device),
      [scaled(rankOne, -1 / Math.hypot(...rankOne))],
      1e-5,
    );
  },
);

Deno.test("adaDiag()'s Hfac is its Adafactor without momentum", async () => {
  const run = (inner) => path(adaDiag({ ...COMMON, inner, beta1: 0, period: 2 }), [3, 4], GRADIENTS);
  assertClose(await run("hfac"), await run("adafactor"), 1e-14);
});

Deno.test("adaDiag() does not depend on signs without momentum, or if it rotates it", async () => {
  // Negating a row changes which sign the convention gives to some singular vectors.
  const flipped = (lists) => lists.map((values) => values.map((x, i) => i < 4 ? -x : x));
  for (const options of [{ beta1: 0 }, { momentumOnRefresh: "rotate" }]) {
    const method = adaDiag({ ...COMMON, sides: 2, period: 2, ...options });
    assertClose(
      await path(method, [3, 4], flipped(GRADIENTS)),
      flipped(await path(method, [3, 4], GRADIENTS)),
      1e-10,
    );
  }
});

Deno.test("adaDiag() transposes with its problem", async () => {
  const transposed = (lists) => mapEach(lists, [3, 4], (x) => x.transpose());
  const method = adaDiag({ ...COMMON, period: 2 });
  assertClose(
    await path(method, [4, 3], await transposed(GRADIENTS)),
    await transposed(await path(method, [3, 4], GRADIENTS)),
    1e-12,
  );
});

Deno.test("adaDiag() only decays on zero gradients, in float32 too", async () => {
  for (const inner of ["adam", "adafactor", "hfac"]) {
    const method = adaDiag({ lr: 0.5, weightDecay: 0.5, inner });
    const weights = await path(
      method,
      { shape: [2, 2], data: [4, 8, 12, 16] },
      [[0, 0, 0, 0]],
      await sharedDevice("cpu"),
    );
    assertClose(weights, [[3, 6, 9, 12]], 0);
  }
});

Deno.test("adaDiag() keeps its basis when a refresh meets a zero gradient", async () => {
  const gradients = GRADIENTS.slice(0, 4).with(2, Array(12).fill(0));
  const run = (period) => path(adaDiag({ ...COMMON, sides: 2, period }), [3, 4], gradients);
  assertClose(await run(2), await run(100), 1e-14);
});

Deno.test("adaDiag() takes its basis from the first gradient that is not refused", async () => {
  const method = adaDiag({ ...COMMON, sides: 2 });
  const late = await path(method, [3, 4], [Array(12).fill(NaN), ...GRADIENTS]);
  assertClose(late.slice(1), await path(method, [3, 4], GRADIENTS), 1e-14);
});

Deno.test("adaDiag() keeps only the short side's basis, and row and column sums, for an embedding", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [5000, 3] });
  using optimizer = adaDiag({ sides: 2, inner: "adafactor", beta1: 0 }).init(params);
  assertEquals(Object.values(optimizer.state).map(({ size }) => size).sort((a, b) => a - b), [1, 3, 9, 5000]);
});

import { parameters } from "@gradus/core";
import { Rng } from "@gradus/kernels";
import { deviationFromIsometry, fire, squaredFrobeniusError } from "@gradus/reinit";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";

const rng = new Rng(1);
const W = Array.from({ length: 12 }, () => rng.normal());
const scaled = (values, factor) => values.map((x) => x * factor);
const transposed = (values, rows) =>
  values.map((_, i) => values[i % rows * (values.length / rows) + Math.floor(i / rows)]);

async function fired(spec, options?, device?) {
  using params = parameters(device ?? await sharedDevice("cpu-f64"), { w: spec });
  await fire(options).apply(params);
  return [...(await params.read()).w];
}

Deno.test("fire() applies its polynomial to each singular value", async () => {
  const rounds = (x, n) => n === 0 ? x : rounds(1.5 * x - 0.5 * x ** 3, n - 1);
  const expected = scaled([0, rounds(0.6, 2), 0, -rounds(0.8, 2), 0, 0], Math.sqrt(2 / 3));
  assertClose(await fired({ shape: [2, 3], data: [0, 3, 0, -4, 0, 0] }, { iterations: 2 }), expected, 1e-14);
});

testOnDevices("fire() ignores the scale of each kernel position, and leaves zeros", async (device) => {
  const factors = [1e-25, 1, 1e25, 0];
  const kernel = { shape: [3, 4, 2, 2], data: W.flatMap((x) => scaled(factors, x)) };
  for (const options of [{}, { exact: true }]) {
    const linear = await fired({ shape: [3, 4], data: W }, options);
    assertClose(await fired(kernel, options, device), linear.flatMap((x) => [x / 4, x / 4, x / 4, 0]), 1e-5);
  }
});

Deno.test("fire() commutes with a rotation of the outputs", async () => {
  const turned = (w) =>
    w.map((x, i) => i < 4 ? 0.6 * x - 0.8 * w[i + 4] : i < 8 ? 0.8 * w[i - 4] + 0.6 * x : x);
  assertClose(
    await fired({ shape: [3, 4], data: turned(W) }),
    turned(await fired({ shape: [3, 4], data: W })),
    1e-13,
  );
});

Deno.test("fire() scales by outputs over inputs, however they are stored", async () => {
  const expected = transposed(await fired({ shape: [3, 4], data: W }), 3);
  const stored = { shape: [4, 3], data: transposed(W, 3) };
  assertClose(await fired({ ...stored, inputAxis: 0 }), expected, 1e-13);
  assertClose(await fired(stored), scaled(expected, 4 / 3), 1e-13);
});

Deno.test("fire() converges to its exact form, which is idempotent", async () => {
  const exact = await fired({ shape: [3, 4], data: W }, { exact: true });
  assertClose(await fired({ shape: [3, 4], data: W }, { iterations: 25 }), exact, 1e-12);
  assertClose(await fired({ shape: [3, 4], data: exact }, { exact: true }), exact, 1e-12);
  assertClose(Math.hypot(...exact) ** 2, 3 * 3 / 4, 1e-12);
});

Deno.test("fire() normalizes a single row, and revives no dead one", async () => {
  assertClose(
    await fired({ shape: [1, 12], data: W }),
    scaled(W, 1 / Math.hypot(...W) / Math.sqrt(12)),
    1e-14,
  );
  for (const exact of [false, true]) {
    assertClose(await fired({ shape: [2, 2], data: [3, 4, 0, 0] }, { exact }), [0.6, 0.8, 0, 0], 1e-14);
  }
});

Deno.test("fire() leaves embeddings alone unless they are picked", async () => {
  const spec = { shape: [1, 1], data: [5] };
  using params = parameters(await sharedDevice("cpu"), { tokens: { ...spec, role: "embedding" }, w: spec });
  await fire().apply(params);
  assertClose(params.readSync(), { tokens: [5], w: [1] }, 0);
  await fire({ only: "tokens" }).apply(params);
  assertClose(params.readSync(), { tokens: [1], w: [1] }, 0);
});

Deno.test("fire() refuses what it cannot treat, and changes nothing", async () => {
  using params = parameters(await sharedDevice("cpu"), {
    a: { shape: [3, 4], data: W },
    b: { shape: [1, 2], data: [1, NaN] },
  });
  const before = params.readSync();
  await assertRejects(() => fire().apply(params), RangeError, '"b" holds NaN');
  await assertRejects(() => fire({ only: /query/ }).apply(params), RangeError, "at least one tensor");
  await assertRejects(
    () => fire({ rowBlocks: { a: 2 } }).apply(params),
    RangeError,
    'divide the 3 outputs of "a", got 2',
  );
  await assertRejects(() => fire({ rowBlocks: { qkv: 3 } }).apply(params), RangeError, '"qkv"');
  await assertRejects(() => fire().apply(before), TypeError, "expected Params");
  assertEquals(params.readSync(), before);
  assertThrows(() => fire({ coefficients: [1.5, -0.5] }), TypeError, "three finite numbers");
  assertThrows(() => fire({ iterations: 0 }), RangeError, '"iterations"');
});

Deno.test("deviationFromIsometry() falls towards 0 with FIRE's iterations", async () => {
  const device = await sharedDevice("cpu-f64");
  for (const [shape, rowBlocks] of [[[3, 4], {}], [[6, 2], { w: 2 }], [[2, 3, 2], {}]]) {
    let previous = Infinity;
    for (const iterations of [1, 3, 15]) {
      using params = parameters(device, { w: { shape, data: W } });
      await fire({ iterations, rowBlocks }).apply(params);
      const { w } = await deviationFromIsometry(params, { rowBlocks });
      assertLess(w, previous);
      previous = w;
    }
    assertLess(previous, 1e-12);
  }
});

testOnDevices("deviationFromIsometry() can measure the spread of singular values alone", async (device) => {
  const diagonal = (a, b) => ({ shape: [2, 2], data: [a, 0, 0, b] });
  using params = parameters(device, {
    even: diagonal(1e25, 1e25),
    flat: diagonal(7, 0),
    zero: diagonal(0, 0),
  });
  assertClose(await deviationFromIsometry(params, { normalize: true }), { even: 0, flat: 2, zero: 2 }, 1e-5);
});

Deno.test("squaredFrobeniusError() refuses snapshots that differ in names or sizes", () => {
  assertThrows(() => squaredFrobeniusError({ w: [1] }, { w: [1, 2] }), TypeError, '"w"');
  assertThrows(() => squaredFrobeniusError({ w: [1] }, { v: [1] }), TypeError, '"v"');
  assertThrows(() => squaredFrobeniusError(Promise.resolve({}), {}), TypeError, "await params.read()");
});

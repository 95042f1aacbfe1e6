import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertLessOrEqual, assertStringIncludes, assertThrows } from "@std/assert";
import fc from "fast-check";
import { withDefaultLimits } from "../_test_devices.ts";
import { checkRandomProgram } from "../_test_programs.ts";
import { concat, constant, cpu, type Device, repeat, segmentSum, shift } from "../mod.ts";

function randomPrograms(device: Device, seed: number, numRuns: number) {
  const program = fc.asyncProperty(
    fc.noBias(fc.nat()),
    fc.noBias(fc.integer({ min: 2, max: 24 })),
    (seed, steps) => checkRandomProgram(device, seed, steps),
  );
  return fc.assert(program, { seed, numRuns });
}

testOnDevices(
  "random programs agree with plain float64",
  (device) => randomPrograms(device, 1, device.kind === "cpu" ? 120 : 40),
);

Deno.test("random programs agree with plain float64 without relaxed SIMD", async () => {
  using device = await cpu({ relaxed: false });
  await randomPrograms(device, 2, 40);
});

testWith(
  "adapter",
  "a kernel with more operands than WebGPU may bind is cut up",
  () =>
    withDefaultLimits(async (device) => {
      const size = 20_001;
      const xs = Array.from({ length: 20 }, (_, i) => device.variable([size], new Array(size).fill(i)));
      const total = xs.reduce((sum, x) => sum.add(x));
      device.compile(xs.map((x, i) => x.assign(total.mul(xs[(i + 1) % 20]).add(x.max())))).run();
      const results = await device.read(xs);
      results.forEach((values, i) =>
        assertEquals([values[0], values.at(-1)], new Array(2).fill(190 * ((i + 1) % 20) + i))
      );
    }),
);

testOnDevices("writes see the values from before the run", async (device) => {
  using a = device.variable([4], [1, 2, 3, 4]);
  using b = device.variable([2, 2], [5, 6, 7, 8]);
  using c = device.variable([], [9]);
  using program = device.compile([
    a.assign(b.flatten().add(shift(a, 1)).add(c)),
    b.assign(b.transpose().add(a.reshape([2, 2]))),
    c.assign(a.sum()),
  ]);
  program.run();
  assertClose(await device.read([a, b, c]), [[16, 18, 20, 17], [6, 9, 9, 12], [10]], 0);
});

testOnDevices("any function may follow a matrix product", async (device) => {
  const product = (scale: number) =>
    constant([1, 2, 3, -4], [2, 2]).matmul(constant([scale, 0, 0, scale], [2, 2]));
  const results = await device.evaluate([
    product(1).neg(),
    product(2).add(constant([1, -5])).maximum(0),
    product(3).add(constant([1, 2], [2, 1])),
  ]);
  assertClose(results, [[-1, -2, -3, 4], [3, 0, 7, 0], [4, 7, 11, -10]], 0);
});

Deno.test("elementwise work fuses into reductions and needs no scratch of its size", async () => {
  using device = await cpu();
  const lengths = new Array(200).fill(1000);
  const [x, y] = [device.variable([200_000]), device.variable([200_000])];
  const mixed = x.mul(0.9).add(y.square());
  const before = device.stats.bytes;
  const program = device.compile([
    x.assign(mixed),
    y.assign(mixed.div(repeat(segmentSum(mixed.square(), lengths), lengths))),
  ]);
  assertEquals(program.passes, 2);
  assertLessOrEqual(device.stats.bytes - before, 8000);
  assertStringIncludes(program.explain(), "f32x4.div");
});

Deno.test("a bias and a ReLU cost no pass, and products are computed straight into a concatenation", async () => {
  using device = await cpu();
  const [x, w, b, out] = [[8, 8], [8, 8], [8], [128]].map((shape) => device.variable(shape));
  const program = device.compile([
    out.assign(
      concat([x.matmul(w.transpose()).add(b).maximum(0).flatten(), x.matmul(x.transpose()).flatten()]),
    ),
  ]);
  assertEquals(program.passes, 3);
  assertStringIncludes(program.explain(), "symmetric matmul");
});

Deno.test("scratch memory is reused", async () => {
  using device = await cpu();
  const x = device.variable([256, 256]);
  const before = device.stats.bytes;
  device.compile([x.assign(new Array(20).fill(x).reduce((product, factor) => product.matmul(factor)))]);
  assert(device.stats.bytes - before < 2.1 * 4 * x.size);
});

Deno.test("compile() refuses overlapping writes and variables of another device", async () => {
  using device = await cpu();
  using other = await cpu();
  const x = device.variable([4]);
  assertThrows(() => device.compile([x.assign(1), x.view(3, [1]).assign(2)]), TypeError, "overlap");
  assertThrows(() => device.compile([x.assign(other.variable([4]))]), TypeError, "another device");
});

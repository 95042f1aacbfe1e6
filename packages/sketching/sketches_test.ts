import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { constant, eigh } from "@gradus/kernels";
import { frequentDirections } from "@gradus/sketching/frequent-directions";
import { nystrom } from "@gradus/sketching/nystrom";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assertEquals, assertGreater, assertLess, assertThrows } from "@std/assert";
import { asRows, dot, minus, normals, shiftedGram } from "./_test_problems.ts";

const D = 6;
const square = (entries) => constant(entries, [D, D]);
const rebuilt = ({ values, vectors }) => vectors.mul(values).matmul(vectors.transpose());

testOnDevices(
  "nystrom is exact on a matrix of lower rank, with a rank above the dimension",
  async (device) => {
    const h = shiftedGram(normals(2, D)).flat();
    const approximation = nystrom(square(h), { rank: 50, dtype: device.dtype });
    assertEquals(approximation.vectors.shape, [D, D]);
    assertClose(await device.evaluate(rebuilt(approximation)), h, 1e-4);
  },
);

Deno.test("nystrom of an operator stays below it, with orthonormal vectors", async () => {
  const device = await sharedDevice("cpu-f64");
  const h = square(shiftedGram(normals(9, D)).flat());
  const { values, vectors } = nystrom({ dimension: D, times: (v) => h.matmul(v) }, { rank: 2, seed: 5 });
  const [left, gram] = await device.evaluate([
    eigh(h.sub(rebuilt({ values, vectors }))).values,
    vectors.transpose().matmul(vectors),
  ]);
  assertGreater(left[D - 3], 0.01);
  assertClose(left.slice(-2), [0, 0], 1e-10);
  assertClose(gram, [1, 0, 0, 1], 1e-12);
  assertEquals([...await device.evaluate(nystrom(square(new Float32Array(D * D)), { rank: 2 }).values)], [
    0,
    0,
  ]);
  assertThrows(() => nystrom(constant([1, 2])), TypeError, "square");
});

testOnDevices("frequentDirections keeps its error bound and its trace identity", async (device) => {
  const [vectors, tau] = [normals(20, D), 4];
  using directions = frequentDirections(device, { dimension: D, tau });
  vectors.forEach(directions.add);
  const [sketch, [shrink]] = await device.read([directions.sketch, directions.totalShrink]);
  const error = minus(shiftedGram(vectors).flat(), shiftedGram(asRows(sketch, D)).flat());
  const values = await (await sharedDevice("cpu-f64")).evaluate(eigh(square(error)).values);
  assertGreater(values.at(-1), -1e-3);
  assertLess(values[0], shrink + 1e-3);
  assertClose(dot(vectors.flat(), vectors.flat()) - dot(sketch, sketch), tau * shrink, 1e-4);
});

Deno.test("frequentDirections is exact with τ above the dimension, and refuses bad vectors", async () => {
  using directions = frequentDirections(await sharedDevice("cpu-f64"), { dimension: D });
  const vectors = normals(20, D);
  vectors.forEach(directions.add);
  assertThrows(() => directions.add([1, NaN, 1, 1, 1, 1]), RangeError, "NaN at index 1");
  assertThrows(() => directions.add([1e200, 1, 1, 1, 1, 1]), RangeError, "norm");
  assertThrows(() => directions.add([1]), TypeError, "6 numbers");
  assertClose(shiftedGram(asRows(await directions.sketch.read(), D)), shiftedGram(vectors), 1e-10);
  assertEquals([...await directions.totalShrink.read()], [0]);
});

Deno.test("frequentDirections resumes from its kept checkpoint", async () => {
  const device = await sharedDevice("cpu-f64");
  using first = frequentDirections(device, { dimension: D, tau: 4 });
  using second = frequentDirections(device, { dimension: D, tau: 4 });
  normals(8, D).forEach(first.add);
  loadCheckpoint(
    await keptCheckpoint(import.meta.url, "frequentDirections", () => saveCheckpoint(first)),
    second,
  );
  const results = [];
  for (const { add, sketch, totalShrink } of [first, second]) {
    normals(3, D, 2).forEach(add);
    results.push([shiftedGram(asRows(await sketch.read(), D)), await totalShrink.read()]);
  }
  assertClose(results[1], results[0], 1e-10);
});

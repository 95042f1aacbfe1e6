import { assertEquals, assertThrows } from "@std/assert";
import { meanPool, sliceRows, standardize } from "./mod.ts";

const images = {
  rows: 2,
  cols: 16,
  x: Float32Array.from({ length: 32 }, (_, i) => i),
  y: Uint32Array.of(4, 5),
};

Deno.test("meanPool() averages the blocks of each image", () => {
  const x = Float32Array.of(2.5, 4.5, 10.5, 12.5, 18.5, 20.5, 26.5, 28.5);
  assertEquals(meanPool(images, 2), { ...images, cols: 4, x });
  assertThrows(() => meanPool(images, 3), RangeError, "16 pixels");
});

Deno.test("sliceRows() keeps inputs and targets together", () => {
  assertEquals(sliceRows(images, 1), { rows: 1, cols: 16, x: images.x.slice(16), y: Uint32Array.of(5) });
  assertThrows(() => sliceRows(images, 0, 3), RangeError, "at most 2");
});

Deno.test("standardize() uses the training inputs, or the moments given", () => {
  const row = (...x) => ({ rows: 1, cols: 2, x: Float32Array.from(x), y: Uint32Array.of(0) });
  const split = { train: row(1, 5), test: row(3, 9) };
  assertEquals(standardize(split), { train: row(-1, 1), test: row(0, 3) });
  assertEquals(standardize(split, { mean: 1, deviation: 4 }), { train: row(0, 1), test: row(0.5, 2) });
  assertThrows(() => standardize({ ...split, train: row(1, 1) }), RangeError, "positive deviation");
});

import { assertEquals, assertRejects } from "@std/assert";
import fc from "fast-check";
import { gzip, resultOrClearError } from "./_test_files.ts";
import { readIdx } from "./mod.ts";

Deno.test("readIdx() reads each number type as big-endian, gzipped or not", async () => {
  const cases = [
    [0x08, [255, 1], Uint8Array.of(255, 1)],
    [0x09, [255, 1], Int8Array.of(-1, 1)],
    [0x0b, [1, 2, 255, 254], Int16Array.of(258, -2)],
    [0x0c, [0, 1, 0, 0, 0, 0, 0, 3], Int32Array.of(65536, 3)],
    [0x0d, [63, 128, 0, 0, 192, 0, 0, 0], Float32Array.of(1, -2)],
    [0x0e, [63, 240, 0, 0, 0, 0, 0, 0, 192, 0, 0, 0, 0, 0, 0, 0], Float64Array.of(1, -2)],
  ];
  for (const [type, data, values] of cases) {
    const file = Uint8Array.of(0, 0, type, 2, 0, 0, 0, 1, 0, 0, 0, 2, ...data);
    assertEquals(await readIdx(file), { shape: [1, 2], values });
    assertEquals(await readIdx(await gzip(file)), { shape: [1, 2], values });
  }
});

Deno.test("readIdx() refuses a shape that the data does not fill", async () => {
  const file = Uint8Array.of(0, 0, 8, 1, 255, 255, 255, 255, 1);
  await assertRejects(() => readIdx(file), SyntaxError, "needs 4294967295 bytes of data, got 1");
});

Deno.test("readIdx() gives an array or a clear error for any input", async () => {
  const file = fc.tuple(
    fc.integer({ min: 7, max: 14 }),
    fc.nat(2),
    fc.array(fc.constantFrom(0, 0, 0, 1, 255)),
  );
  await fc.assert(
    fc.asyncProperty(file, async ([type, rank, rest]) => {
      const result = await resultOrClearError(readIdx(Uint8Array.of(0, 0, type, rank, ...rest)));
      if (result) assertEquals(result.values.length, result.shape.reduce((a, b) => a * b, 1));
    }),
    { seed: 3, numRuns: 1000 },
  );
});

import { assertClose } from "@gradus/test-support/close";
import { assertEquals, assertThrows } from "@std/assert";
import { normalizeRows, readLibsvm, toDense } from "./mod.ts";

Deno.test("normalizeRows() gives unit rows at any magnitude, and leaves zeros alone", async () => {
  const { x } = await readLibsvm("0 1:3 2:-4\n0\n0 1:0\n0 1:3e200 2:4e200\n0 2:1e-200");
  assertClose(
    [...toDense(normalizeRows(x), { dtype: "f64" })],
    [0.6, -0.8, 0, 0, 0, 0, 0.6, 0.8, 0, 1],
    1e-15,
  );
  assertEquals(x.values[0], 3);
});

Deno.test("toDense() refuses a matrix past the limit before it allocates", async () => {
  const { x } = await readLibsvm("0 100000000:1\n".repeat(100));
  assertThrows(() => toDense(x), RangeError, "100 × 100000000 cells");
});

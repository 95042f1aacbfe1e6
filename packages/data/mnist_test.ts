import { assert, assertEquals } from "@std/assert";
import { loadMnist } from "./mnist.ts";

Deno.test("loadMnist() gives the same disjoint, mixed split each time", async () => {
  const { train, test } = await loadMnist();
  assertEquals((await loadMnist()).test.y, test.y);
  assertEquals(new Set(train.y.subarray(0, 100)).size, 10);
  assert(test.x.every((pixel) => pixel >= 0 && pixel <= 1));

  const fingerprints = ({ rows, x }) =>
    Array.from({ length: rows }, (_, row) => {
      let sum = 0;
      for (let i = 0; i < 784; i++) sum += x[784 * row + i] * Math.sqrt(i);
      return sum;
    });
  assertEquals(new Set([...fingerprints(train), ...fingerprints(test)]).size, 10_000);

  // Labels belong to their images: the middle of a 1 is ink, and the middle of a 0 is paper.
  const middle = (digit) => {
    const rows = [...test.y.keys()].filter((row) => test.y[row] === digit);
    return rows.reduce((sum, row) => sum + test.x[784 * row + 14 * 28 + 14], 0) / rows.length;
  };
  assert(middle(1) > 0.9 && middle(0) < 0.1);
});

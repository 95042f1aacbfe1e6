import { assertEquals, assertFalse, assertLess, assertThrows } from "@std/assert";
import { digests, disagreement } from "./agreement.ts";

const vector = (...values) => Float64Array.from(values);

Deno.test("disagreement() is the largest difference over the largest entry", () => {
  assertEquals(disagreement(vector(4, -8), vector(6, -8)), 0.25);
});

Deno.test("disagreement() passes no bound for NaN, other lengths or no change at all", () => {
  for (const [a, b] of [[[1, 2], [NaN, 2]], [[1], [1, 2]], [[0], [0]]]) {
    assertFalse(disagreement(vector(...a), vector(...b)) <= Infinity);
  }
});

Deno.test("an optimizer's digest is the change of its parameters", () => {
  const problem = { params: [{ name: "w", data: Float32Array.of(1, 2) }] };
  assertEquals(digests.adamw(problem, { w: [1.5, 2] }), vector(0.5, 0));
  assertThrows(() => digests.adamw(problem, {}), TypeError, '"w" must have 2 entries');
});

Deno.test("a factorization's digest ignores order and signs", () => {
  const one = digests.eigh({ size: 2 }, { values: [1, 3], vectors: [0.6, -0.8, 0.8, 0.6] });
  const other = digests.eigh({ size: 2 }, { values: [3, 1], vectors: [0.8, 0.6, -0.6, 0.8] });
  assertLess(disagreement(one, other), 1e-15);
});

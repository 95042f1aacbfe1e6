// Imports by the mapped name, so the same expectations hold for the adapter and for the real package.
import * as std from "@std/assert";
import { afterEach, beforeAll, describe, it } from "@std/testing/bdd";

const throwing = () => {
  throw new RangeError("too far");
};
const rejecting = () => Promise.reject(new RangeError("too far"));

// Each row: the function, arguments that pass, arguments that fail.
const rows = [
  ["assert", [1], [0]],
  ["assertFalse", [0], [1]],
  ["assertExists", [0], [null]],
  ["assertEquals", [{ a: [NaN, 0] }, { a: [NaN, -0] }], [{ a: undefined }, {}]],
  ["assertEquals", [Float32Array.of(1), Float32Array.of(1)], [Float32Array.of(1), [1]]],
  ["assertEquals", [new Set([1, 2]), new Set([2, 1])], [new Map([[1, 2]]), new Map([[1, 3]])]],
  ["assertEquals", [new Date(1), new Date(1)], [Float64Array.of(1), Float64Array.of(2)]],
  ["assertNotEquals", [1, "1"], [[0], [-0]]],
  ["assertStrictEquals", [NaN, NaN], [{}, {}]],
  ["assertNotStrictEquals", [0, -0], [1, 1]],
  ["assertAlmostEquals", [1 + 1e-8, 1], [1e-9, 0]],
  ["assertAlmostEquals", [1.05, 1, 0.1], [NaN, 1, 0.1]],
  ["assertGreater", [2, 1], [1, 1]],
  ["assertGreaterOrEqual", [1, 1], [NaN, 1]],
  ["assertLess", [1, 2], [1, 1]],
  ["assertLessOrEqual", [1, 1], [NaN, 1]],
  ["assertMatch", ["abc", /b/], ["abc", /d/]],
  ["assertNotMatch", ["abc", /d/], ["abc", /b/]],
  ["assertStringIncludes", ["abc", "b"], ["abc", "d"]],
  ["assertInstanceOf", [[], Array], [{}, Array]],
  ["assertThrows", [throwing, "a label"], [() => {}]],
  ["assertThrows", [throwing, RangeError], [throwing, TypeError]],
  ["assertThrows", [throwing, Error, "far"], [throwing, Error, "near"]],
  ["assertRejects", [rejecting], [() => Promise.resolve()]],
  ["assertRejects", [rejecting, RangeError, "far"], [throwing, RangeError, "far"]],
];

Deno.test("each assertion passes what it should and throws on the rest", async () => {
  for (const [name, passing, failing] of rows) {
    await std[name](...passing);
    const error = await Promise.try(std[name], ...failing).then(() => undefined, (error) => error);
    if (!(error instanceof std.AssertionError)) throw new Error(`${name} accepted ${Deno.inspect(failing)}`);
  }
});

describe("describe()", () => {
  const calls = [];
  beforeAll(() => void calls.push("beforeAll"));
  afterEach(() => void calls.push("afterEach"));
  it("runs beforeAll first", () => std.assertEquals(calls, ["beforeAll"]));
  it("runs afterEach between tests", () => std.assertEquals(calls, ["beforeAll", "afterEach"]));
});

import { Rng } from "@gradus/kernels/rng";
import { Box, Discrete } from "@gradus/rl/environments";
import { assert, assertEquals, assertFalse, assertThrows } from "@std/assert";

Deno.test("Discrete samples every choice and contains nothing else", () => {
  const space = new Discrete(3), rng = new Rng();
  assertEquals([...new Set(Array.from({ length: 100 }, () => space.sample(rng)))].sort(), [0, 1, 2]);
  for (const value of [-1, 3, 0.5, NaN, "1", [1], null]) assertFalse(space.contains(value));
  assertThrows(() => new Discrete(0), RangeError, '"n" must be a positive integer, got 0');
});

Deno.test("Box samples within finite, one-sided and absent bounds", () => {
  const space = new Box([-1, 2, -Infinity, -Infinity], [1, Infinity, -2, Infinity]), rng = new Rng();
  for (let i = 0; i < 200; i++) assert(space.contains(space.sample(rng)));
  for (const value of [[2, 2, -2, 0], [0, 1, -2, 0], [0, 2, -2, Infinity], [0, 2, -2], "0000", null, 1]) {
    assertFalse(space.contains(value));
  }
});

Deno.test("Box refuses bounds that hold nothing", () => {
  assertThrows(() => new Box([1], [0]), RangeError, '"high[0]" must be at least 1, got 0');
  assertThrows(() => new Box([NaN], [0]), RangeError, '"low[0]"');
  assertThrows(() => new Box([0], [1, 2]), TypeError, '"high" must be an array of length 1');
});

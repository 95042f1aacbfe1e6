import { Rng } from "@gradus/kernels/rng";
import { cartPole } from "@gradus/rl/environments";
import { TileCoder } from "@gradus/rl/tile-coder";
import { assert, assertEquals, assertLess, assertStrictEquals, assertThrows } from "@std/assert";
import fc from "fast-check";

const cube = (size) => ({ low: Array(size).fill(0), high: Array(size).fill(1) });
const shared = (a, b) => a.filter((index, i) => index === b[i]).length;

Deno.test("TileCoder gives distinct indices in range for any point, hashed or not", () => {
  const points = fc.array(
    fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.nat(100).map((x) => x / 100)),
    {
      minLength: 1,
      maxLength: 5,
    },
  );
  const count = fc.integer({ min: 1, max: 16 });
  fc.assert(
    fc.property(points, count, count, fc.option(fc.nat(100)), (point, tilings, tiles, spare) => {
      const maxFeatures = spare === null ? undefined : tilings + spare;
      const coder = new TileCoder(cube(point.length), { tilings, tiles, maxFeatures });
      const active = coder.encode(point);
      assertEquals(active.length, tilings);
      assert(active.every((index, i) => index < (active[i + 1] ?? coder.features)));
      assert(coder.features <= (maxFeatures ?? Infinity));
    }),
    { seed: 1, numRuns: 500 },
  );
});

Deno.test("TileCoder's overlap falls by one grid for each step along any axis", () => {
  for (const tilings of [3, 5, 6, 8]) {
    const tiles = [4, 2, 5], coder = new TileCoder(cube(3), { tilings, tiles });
    for (let axis = 0; axis < 3; axis++) {
      const at = (steps) => coder.encode([0.3, 0.3, 0.3].with(axis, (steps + 0.5) / (tiles[axis] * tilings)));
      for (let steps = 0; steps <= tilings; steps++) assertEquals(shared(at(0), at(steps)), tilings - steps);
    }
  }
});

Deno.test("TileCoder keeps its numbering, on which saved weights depend", () => {
  // The point is at steps (7, 3); the grids are shifted by (0, 0), (1, 3), (2, 2) and (3, 1), and hold 9 tiles.
  const coder = new TileCoder({ low: [-1, 0], high: [1, 8] }, { tilings: 4, tiles: 2 });
  assertEquals([...coder.encode([0.9, 3.5])], [3, 9 + 7, 18 + 7, 27 + 7]);
  const hashed = new TileCoder(cube(4), { tilings: 4, maxFeatures: 1000 });
  assertEquals([...hashed.encode([0.1, 0.2, 0.3, 0.4])], [48, 362, 677, 805]);
});

Deno.test("TileCoder codes a point outside as the nearest inside, into the array given", () => {
  const coder = new TileCoder(cube(2)), out = new Uint32Array(8);
  assertStrictEquals(coder.encode([-5, 1e300], out), out);
  assertEquals(out, coder.encode([0, 0.9999]));
});

Deno.test("TileCoder's hash makes far points collide no more than chance", () => {
  const coder = new TileCoder(cube(17), { maxFeatures: 8 * 128 }), rng = new Rng(1);
  const random = () => coder.encode(Array.from({ length: 17 }, () => rng.uniform()));
  let collisions = 0;
  for (let i = 0; i < 4000; i++) collisions += shared(random(), random());
  assertLess(collisions, 1.2 * 4000 * 8 / 128);
});

Deno.test("TileCoder names bad bounds, options and points", () => {
  assertThrows(
    () => new TileCoder(cartPole().observationSpace),
    RangeError,
    '"low[1]" must be a finite number',
  );
  assertThrows(() => new TileCoder({ low: [1], high: [1] }), RangeError, '"high[0]" must be above 1');
  assertThrows(() => new TileCoder(cube(17)), RangeError, 'set "maxFeatures"');
  assertThrows(
    () => new TileCoder(cube(2), { tiles: [4] }),
    TypeError,
    '"tiles" must be an array of length 2',
  );
  assertThrows(() => new TileCoder(cube(2), { tiles: [4, 0.5] }), RangeError, '"tiles[1]"');
  assertThrows(() => new TileCoder(cube(2), { maxFeatures: 7 }), RangeError, '"maxFeatures" must be in [8, ');
  assertThrows(() => new TileCoder(cube(2), { size: 7 }), TypeError, 'unknown option "size"');
  const coder = new TileCoder(cube(2)), out = new Uint32Array(8);
  assertThrows(
    () => coder.encode([0, NaN], out),
    RangeError,
    '"observation[1]" must be a finite number, got NaN',
  );
  assertEquals(out, new Uint32Array(8));
  assertThrows(() => coder.encode([0, 0], new Uint8Array(8)), TypeError, "got Uint8Array(8)");
});

import { assert, assertEquals, assertNotEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { Batches } from "./mod.ts";

const ROWS = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];
const examples = {
  rows: 10,
  cols: 2,
  x: Float32Array.from(ROWS.flatMap((row) => [row, row + 0.5])),
  y: Uint32Array.from(ROWS, (row) => 100 + row),
};
const draw = (batches, count) => Array.from({ length: count }, () => [...batches.next().indices]).flat();

Deno.test("Batches visits each row once an epoch, in a new order", () => {
  const drawn = draw(new Batches(examples, { size: 4 }), 5);
  assertEquals([drawn.slice(0, 10).sort(), drawn.slice(10).sort()], [ROWS, ROWS]);
  assertNotEquals(drawn.slice(0, 10), drawn.slice(10));
});

Deno.test("Batches draws evenly and independently with replacement", () => {
  const drawn = draw(new Batches(examples, { size: 100, sampling: "replacement" }), 100);
  const counts = ROWS.map((row) => drawn.filter((other) => other === row).length);
  assert(counts.every((count) => Math.abs(count - 1000) < 120) && new Set(counts).size > 1, `${counts}`);
});

for (const sampling of ["epochs", "replacement"]) {
  Deno.test(`Batches resumes from its position and follows its seed (${sampling})`, () => {
    const options = { size: 3, sampling, seed: 5 };
    const batches = new Batches(examples, options);
    assertNotEquals(draw(batches, 4), draw(new Batches(examples, { ...options, seed: 6 }), 4));
    const resumed = new Batches(examples, { ...options, position: batches.position });
    assertEquals(draw(resumed, 9), draw(batches, 9));
  });
}

Deno.test("Batches refills the same arrays with the rows that it names", () => {
  const batches = new Batches(examples, { size: 13 });
  const { x, y } = batches.next();
  const batch = batches.next();
  assertStrictEquals(batch.x, x);
  assertEquals([...x], [...batch.indices].flatMap((row) => [row, row + 0.5]));
  assertEquals(y, batch.indices.map((row) => 100 + row));

  const autoencoded = new Batches({ ...examples, y: examples.x }, { size: 3 }).next();
  assertEquals(autoencoded.y, autoencoded.x);
});

Deno.test("Batches refuses bad options and arrays of the wrong size", () => {
  assertThrows(() => new Batches(examples, { size: 0 }), RangeError, '"size"');
  assertThrows(() => new Batches(examples, { size: 1, sampling: "x" }), RangeError, '"sampling"');
  assertThrows(() => new Batches(examples, { size: 1, shuffle: true }), TypeError, '"shuffle"');
  assertThrows(() => new Batches({ ...examples, cols: 3 }, { size: 1 }), TypeError, "10 × 3 values, got 20");
  for (const y of [new Uint32Array(9), new Uint32Array(0), ROWS]) {
    assertThrows(() => new Batches({ ...examples, y }, { size: 1 }), TypeError, '"y"');
  }
});

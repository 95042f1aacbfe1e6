import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { ObservationNormalizer, RewardNormalizer } from "@gradus/rl/normalizers";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { assert, assertEquals, assertNotEquals, assertStrictEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { replayFile } from "./_test_vectors.ts";
import { replayers } from "./normalizers_replay.ts";

const moments = (normalizer) => normalizer.checkpointPart().entries.moments;
const stateOf = (normalizer) => moments(normalizer).read().slice();

Deno.test("the normalizers replay the authors' code", () =>
  replayFile("streaming-baselines.normalize", replayers));

Deno.test("ObservationNormalizer's variance is the two-pass sample variance, far from 0 too", () => {
  const streams = fc.array(fc.double({ min: -100, max: 100, noNaN: true }), { minLength: 2, maxLength: 50 });
  fc.assert(
    fc.property(streams, (xs) => {
      const normalizer = new ObservationNormalizer(2);
      for (const x of xs) normalizer.normalize([x, x + 1e7]);
      const mean = xs.reduce((sum, x) => sum + x) / xs.length;
      const variance = xs.reduce((sum, x) => sum + (x - mean) ** 2, 0) / (xs.length - 1);
      assertClose(normalizer.mean, [mean, mean + 1e7], 1e-12);
      assertClose(normalizer.variance, [variance, variance], 1e-7);
    }),
    { seed: 1 },
  );
});

Deno.test("ObservationNormalizer keeps a constant entry at 0, and gives about √n when it first changes", () => {
  const normalizer = new ObservationNormalizer(1);
  for (let i = 0; i < 9999; i++) assertEquals(normalizer.normalize([0.1])[0], 0);
  assertClose(normalizer.normalize([5])[0], 100, 1e-3);
});

Deno.test("ObservationNormalizer writes to the array it is given, the input included", () => {
  const normalizer = new ObservationNormalizer(1, { eps: 2 }), buffer = Float32Array.of(2);
  normalizer.normalize([0]);
  assertStrictEquals(normalizer.normalize(buffer, buffer), buffer);
  assertEquals(buffer[0], 0.5);
});

Deno.test("ObservationNormalizer counts past float32's last integer", () => {
  const normalizer = new ObservationNormalizer(1);
  moments(normalizer).write(Float64Array.of(2 ** 24, 0, 1));
  normalizer.normalize([1]);
  assertEquals(normalizer.count, 2 ** 24 + 1);
});

Deno.test("RewardNormalizer carries an episode's last reward into the next sum", () => {
  const normalizer = new RewardNormalizer({ gamma: 0.5 });
  const sums = [[8, false], [2, true], [1, false]].map((
    step,
  ) => (normalizer.normalize(...step), stateOf(normalizer)[3]));
  assertEquals(sums, [8, 2, 2]);
  assertClose(normalizer.scale, Math.sqrt(12), 1e-9);
});

Deno.test("RewardNormalizer multiplies by 1/√eps while the sum is constant", () => {
  for (const [eps, factor] of [[undefined, 1e4], [0.25, 2]]) {
    const normalizer = new RewardNormalizer({ gamma: 0, eps });
    normalizer.normalize(-3);
    assertClose(normalizer.normalize(-3), -3 * factor, 1e-12);
  }
});

for (
  const [create, input] of [[() => new ObservationNormalizer(2), (x) => [1, x]], [
    () => new RewardNormalizer(),
    (x) => x,
  ]]
) {
  const { name } = create().constructor;
  const trained = () => {
    const normalizer = create();
    for (const x of [1, 4, -2]) normalizer.normalize(input(x));
    return normalizer;
  };

  Deno.test(`${name} stops learning while frozen`, () => {
    const normalizer = trained(), before = stateOf(normalizer);
    normalizer.frozen = true;
    const result = normalizer.normalize(input(9));
    assertEquals([normalizer.normalize(input(9)), stateOf(normalizer)], [result, before]);
    normalizer.frozen = false;
    assertNotEquals(normalizer.normalize(input(9)), result);
  });

  Deno.test(`${name} refuses what is not finite or could overflow, and stays as it was`, () => {
    const normalizer = trained(), before = stateOf(normalizer);
    for (const bad of [NaN, Infinity, -Infinity, 1e200, null, undefined, "1"]) {
      const Kind = typeof bad === "number" ? RangeError : TypeError;
      assertThrows(() => normalizer.normalize(input(bad)), Kind, "Cannot normalize");
    }
    assertThrows(() => normalizer.normalize(input(1), [0, 0]), TypeError, "got an array of length 2");
    assertEquals(stateOf(normalizer), before);
    for (const x of [1e100, -1e100]) normalizer.normalize(input(x));
    assert(stateOf(normalizer).every(Number.isFinite));
  });

  Deno.test(`${name} resumes exactly, and from its version 1 checkpoint`, async () => {
    const fresh = await saveCheckpoint(trained());
    for (const checkpoint of [fresh, await keptCheckpoint(import.meta.url, name, () => fresh)]) {
      const copy = create();
      loadCheckpoint(checkpoint, copy);
      assertEquals(copy.normalize(input(7)), trained().normalize(input(7)));
    }
  });

  Deno.test(`${name} refuses a damaged checkpoint before it overwrites anything`, async () => {
    const normalizer = create(), good = stateOf(trained());
    const squares = name === "RewardNormalizer" ? 2 : 4;
    for (
      const [state, message] of [
        [good.with(0, 1.5), '"state[0]" must be a count of samples, got 1.5'],
        [good.with(0, -1), '"state[0]"'],
        [good.with(-1, NaN), "must be a finite number, got NaN"],
        [good.with(squares, -1), `"state[${squares}]" must be a sum of squares`],
      ]
    ) {
      const damaged = create();
      moments(damaged).write(state);
      const checkpoint = await saveCheckpoint(damaged);
      assertThrows(() => loadCheckpoint(checkpoint, normalizer), TypeError, message);
    }
    assertEquals(stateOf(normalizer), stateOf(create()));
  });
}

Deno.test("the normalizers name bad options and sizes", () => {
  assertThrows(() => new ObservationNormalizer(0), RangeError, '"size" must be a positive integer, got 0');
  assertThrows(() => new ObservationNormalizer(1, { clip: 5 }), TypeError, 'unknown option "clip"');
  assertThrows(() => new ObservationNormalizer(2).normalize([1]), TypeError, "must be an array of length 2");
  assertThrows(() => new ObservationNormalizer(2).normalize([1, NaN]), RangeError, '"observation[1]"');
  assertThrows(() => new RewardNormalizer({ gamma: 1.5 }), RangeError, '"gamma" must be in [0, 1], got 1.5');
  assertThrows(
    () => new RewardNormalizer({ eps: 0 }),
    RangeError,
    '"eps" must be in (0, ∞), got 0',
  );
});

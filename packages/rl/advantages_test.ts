import { generalizedAdvantages, normalizeAdvantages } from "@gradus/rl/advantages";
import { assertClose } from "@gradus/test-support/close";
import { assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";

const number = fc.integer({ min: -1000, max: 1000 }).map((x) => x / 100);
const flag = fc.nat(5).map((x) => x === 0);
const rollouts = fc.array(fc.tuple(number, number, number, flag, flag), { maxLength: 30 }).map((rows) =>
  Object.fromEntries(
    ["rewards", "values", "nextValues", "terminated", "truncated"].map((
      name,
      i,
    ) => [name, rows.map((row) => row[i])]),
  )
);
const one = { rewards: [1], values: [2], nextValues: [10], terminated: [0], truncated: [0] };

Deno.test("generalizedAdvantages() is the weighted sum of the episode's later TD errors", () => {
  fc.assert(
    fc.property(rollouts, fc.constantFrom(0, 0.5, undefined, 1), (rollout, gaeLambda) => {
      const { rewards, values, nextValues, terminated, truncated } = rollout;
      const expected = rewards.map((_, start) => {
        let sum = 0;
        for (let t = start; t < rewards.length; t++) {
          const delta = rewards[t] + 0.99 * (1 - terminated[t]) * nextValues[t] - values[t];
          sum += (0.99 * (gaeLambda ?? 0.9)) ** (t - start) * delta;
          if (terminated[t] || truncated[t]) break;
        }
        return sum;
      });
      const targets = expected.map((advantage, t) => advantage + values[t]);
      assertClose(generalizedAdvantages(rollout, { gaeLambda }), { advantages: expected, targets }, 1e-12);
    }),
    { seed: 1 },
  );
});

Deno.test("generalizedAdvantages() at λ = 1 targets the discounted return, whatever the values", () => {
  const rollout = { rewards: [1, 2, 4], values: [5, -7, 3], nextValues: [-7, 3, 8], truncated: [0, 0, 0] };
  const { targets } = generalizedAdvantages({ ...rollout, terminated: [0, 0, 1] }, {
    gamma: 0.5,
    gaeLambda: 1,
  });
  assertEquals([...targets], [3, 4, 4]);
});

Deno.test("generalizedAdvantages() bootstraps at a timeout, and ignores the value after a terminal", () => {
  const target = (changes) => generalizedAdvantages({ ...one, ...changes }, { gamma: 0.5 }).targets[0];
  assertEquals(target({}), 6);
  assertEquals(target({ truncated: Uint8Array.of(1) }), 6);
  assertEquals(target({ terminated: [true], nextValues: [NaN] }), 1);
  assertEquals(target({ terminated: [true], truncated: [true] }), 1);
});

Deno.test("generalizedAdvantages() names bad input", () => {
  for (
    const [changes, message] of [
      [{ truncated: undefined }, '"truncated" must be an array of length 1, got undefined'],
      [{ values: [1, 2] }, '"values" must be an array of length 1'],
      [{ rewards: [NaN] }, '"rewards[0]" must be a finite number, got NaN'],
      [{ nextValues: [NaN], truncated: [1] }, '"nextValues[0]"'],
      [{ terminated: [0.99] }, '"terminated[0]" must be a boolean, 0 or 1, got 0.99'],
    ]
  ) assertThrows(() => generalizedAdvantages({ ...one, ...changes }), Error, message);
  assertThrows(() => generalizedAdvantages(one, { lambda: 1 }), TypeError, 'unknown option "lambda"');
  assertThrows(
    () => generalizedAdvantages(one, { gamma: 2 }),
    RangeError,
    '"gamma" must be in [0, 1], got 2',
  );
});

Deno.test("normalizeAdvantages() divides by the population deviation and leaves its input alone", () => {
  const advantages = Float64Array.of(2, 4, 4, 4, 5, 5, 7, 9);
  assertClose(normalizeAdvantages(advantages), [-1.5, -0.5, -0.5, -0.5, 0, 0, 1, 2], 1e-8);
  assertClose(normalizeAdvantages(advantages, { eps: 2 })[7], 1, 1e-12);
  assertThrows(() => normalizeAdvantages([0, Infinity]), RangeError, '"advantages[1]"');
});

Deno.test("normalizeAdvantages() gives zeros for a batch of one or of equal values", () => {
  for (const length of [0, 1, 3, 1000]) {
    assertEquals(normalizeAdvantages(Array(length).fill(1e10 + 0.1)), new Float64Array(length));
  }
});

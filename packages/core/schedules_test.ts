import { assertClose } from "@gradus/test-support/close";
import { assertThrows } from "@std/assert";
import {
  constantSchedule,
  cosineDecay,
  exponentialDecay,
  linearSchedule,
  stepDecay,
  warmup,
  warmupCosine,
  warmupStableDecay,
} from "./mod.ts";

Deno.test("schedules give their values at the start, the joints and past the end", () => {
  const cases = [
    [constantSchedule(2), { 0: 2, 99: 2 }],
    [linearSchedule({ from: 1, to: 3, steps: 4 }), { 0: 1, 1: 1.5, 4: 3, 9: 3 }],
    [cosineDecay({ peak: 3, end: 1, steps: 10 }), { 0: 3, 5: 2, 10: 1, 15: 1 }],
    [warmup({ steps: 4, after: 2 }), { 0: 0.5, 3: 2, 50: 2 }],
    [warmupCosine({ peak: 1, steps: 200 }), { 0: 0.1, 10: 1, 105: 0.5, 200: 0 }],
    [stepDecay({ start: 1, every: 3 }), { 2: 1, 3: 0.1, 6: 0.01 }],
    [exponentialDecay({ start: 2, factor: 0.25, every: 2 }), { 0: 2, 1: 1, 2: 0.5 }],
    [warmupStableDecay({ peak: 1, steps: 100 }), { 0: 0.2, 5: 1, 80: 1, 90: 0.5, 100: 0, 120: 0 }],
  ];
  for (const [schedule, values] of cases) {
    assertClose(Object.keys(values).map((call) => schedule(Number(call))), Object.values(values), 1e-15);
  }
});

Deno.test("schedules refuse bad and unknown options", () => {
  assertThrows(
    () => cosineDecay({ peak: 1, steps: 0 }),
    RangeError,
    '"steps" must be an integer in [1, ∞), got 0',
  );
  assertThrows(() => cosineDecay({ steps: 1 }), TypeError, '"peak"');
  assertThrows(() => warmupCosine({ peak: 1, steps: 5, warmupSteps: 5 }), RangeError, "[0, 5)");
  assertThrows(() => stepDecay({ start: 1, every: 1, gamma: 0.5 }), TypeError, 'unknown option "gamma"');
});

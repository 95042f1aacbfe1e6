import { Rng } from "@gradus/kernels/rng";
import { acrobot, cartPole, mountainCar, mountainCarContinuous, pendulum } from "@gradus/rl/environments";
import { assert, assertAlmostEquals, assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { replayFile } from "../_test_vectors.ts";
import { replayers } from "./classic_replay.ts";

const START_RANGES = new Map([
  [cartPole, Array(4).fill([-0.05, 0.05])],
  [acrobot, Array(4).fill([-0.1, 0.1])],
  [pendulum, [[-Math.PI, Math.PI], [-1, 1]]],
  [mountainCar, [[-0.6, -0.4], [0, 0]]],
  [mountainCarContinuous, [[-0.6, -0.4], [0, 0]]],
]);

for (const [create, ranges] of START_RANGES) {
  const { name } = create();

  Deno.test(`${name} replays Gymnasium's episodes`, () => replayFile(`env.${name}`, replayers));

  Deno.test(`${name} starts all over its start range and nowhere else`, () => {
    const env = create();
    const starts = Array.from({ length: 500 }, () => (env.reset(), env.state));
    ranges.forEach(([low, high], i) => {
      const values = starts.map((state) => state[i]), slack = 0.02 * (high - low);
      const least = Math.min(...values), most = Math.max(...values);
      assert(least >= low && least <= low + slack && most <= high && most >= high - slack, `entry ${i}`);
    });
  });

  Deno.test(`${name} repeats from a seed, and moves on without one`, () => {
    const env = create({ seed: 5 });
    const first = env.reset(), second = env.reset();
    assertNotEquals(first, second);
    assertNotEquals(create({ seed: 6 }).reset(), first);
    assertEquals([env.reset({ seed: 5 }), env.reset()], [first, second]);
  });

  Deno.test(`${name} gives new observations that lie in its space`, () => {
    const env = create(), rng = new Rng(1);
    const seen = new Set([env.reset()]);
    for (let t = 0; t < 2000; t++) {
      const { observation, terminated, truncated } = env.step(env.actionSpace.sample(rng));
      assert(env.observationSpace.contains(observation));
      seen.add(observation);
      if (terminated || truncated) env.reset();
    }
    assertEquals(seen.size, 2001);
  });
}

Deno.test("a time limit truncates without terminating, in every episode", () => {
  for (const [options, limit] of [[{}, 200], [{ maxEpisodeSteps: 3 }, 3]]) {
    const env = mountainCar(options);
    for (let episode = 0; episode < 2; episode++) {
      env.reset();
      for (let t = 1; t <= limit; t++) {
        const { terminated, truncated } = env.step(1);
        assertEquals([terminated, truncated, env.elapsedSteps], [false, t === limit, t]);
      }
      assertThrows(() => env.step(1), Error, "the episode has ended, call reset() first");
    }
  }
});

Deno.test("a time limit of Infinity never truncates", () => {
  const env = pendulum({ maxEpisodeSteps: Infinity });
  env.reset();
  for (let t = 0; t < 1000; t++) assertEquals(env.step([0]).truncated, false);
});

Deno.test("a task that ends on the last allowed step sets both flags", () => {
  const env = cartPole({ maxEpisodeSteps: 1 });
  env.reset({ state: [2.4, 1, 0, 0] });
  const { terminated, truncated, reward } = env.step(0);
  assertEquals([terminated, truncated, reward], [true, true, 1]);
});

Deno.test("an environment refuses a step outside an episode", () => {
  const env = cartPole();
  assertThrows(() => env.step(0), Error, "Cannot step CartPole-v1: no episode has started");
  env.reset({ state: [2.4, 1, 0, 0] });
  assertEquals(env.step(0).truncated, false);
  assertThrows(() => env.step(0), Error, "the episode has ended");
  env[Symbol.dispose]();
  assertThrows(() => env.reset(), Error, "it has been disposed");
});

Deno.test("a bad action is named and changes nothing", () => {
  const discrete = cartPole(), continuous = pendulum();
  for (
    const [env, action, Kind, message] of [
      [discrete, 2, RangeError, 'Cannot step CartPole-v1: "action" must be an integer in [0, 2), got 2'],
      [discrete, -1, RangeError, "got -1"],
      [discrete, 0.5, RangeError, "got 0.5"],
      [discrete, NaN, RangeError, "got NaN"],
      [discrete, "1", TypeError, 'got "1"'],
      [discrete, [1], TypeError, "got an array of length 1"],
      [continuous, 1, TypeError, '"action" must be an array of length 1, got 1'],
      [continuous, new Float32Array(2), TypeError, "got Float32Array(2)"],
      [continuous, [Infinity], RangeError, '"action[0]" must be a finite number, got Infinity'],
      [continuous, [null], TypeError, "got null"],
    ]
  ) {
    env.reset();
    const before = env.state;
    assertThrows(() => env.step(action), Kind, message);
    assertEquals([env.state, env.elapsedSteps], [before, 0]);
    env.step(env.actionSpace.sample(new Rng()));
  }
});

Deno.test("bad options are refused, and a refused reset keeps the random stream", () => {
  assertThrows(() => cartPole({ limit: 5 }), TypeError, 'Cannot create CartPole-v1: unknown option "limit"');
  assertThrows(() => cartPole(3), TypeError, '"options" must be an object, got 3');
  assertThrows(() => cartPole({ maxEpisodeSteps: 0 }), RangeError, "a positive integer or Infinity, got 0");
  assertThrows(() => cartPole({ seed: -1 }), RangeError, '"seed" must be an integer in [0, 2^32), got -1');
  const env = cartPole();
  assertThrows(() => env.reset({ seed: 9, state: [0, 0, 0, NaN] }), RangeError, '"state[3]"');
  assertThrows(() => env.reset({ state: [0] }), TypeError, '"state" must be an array of length 4');
  assertEquals(env.reset(), cartPole().reset());
});

Deno.test("pendulum() charges the same for an angle however many turns it has made", () => {
  const env = pendulum();
  for (const turns of [-3, -1, 0, 2]) {
    env.reset({ state: [-1 + 2 * Math.PI * turns, 0] });
    assertAlmostEquals(env.step([0]).reward, -1, 1e-12);
  }
});

Deno.test("mountainCarContinuous() tests for the goal before it rounds the state", () => {
  const env = mountainCarContinuous();
  env.reset({ state: [0.38 + 1e-10, 0.07] });
  const { terminated, reward } = env.step([1]);
  assert(env.state[0] < 0.45);
  assertEquals([terminated, reward], [true, 99.9]);
});

import type { Rng } from "@gradus/kernels/rng";
import { Episodes, type Task } from "./_episodes.ts";
import { clip, symmetricBox } from "./_math.ts";
import type { ContinuousSimulation, DiscreteSimulation, EnvironmentOptions } from "./environment.ts";
import { Box, Discrete } from "./spaces.ts";

const LEFT_WALL = -1.2;
const RIGHT_EDGE = 0.6;
const MAX_SPEED = 0.07;

function drive(state: Float64Array, push: number): void {
  const velocity = clip(state[1] + (push - 0.0025 * Math.cos(3 * state[0])), -MAX_SPEED, MAX_SPEED);
  state[0] = clip(state[0] + velocity, LEFT_WALL, RIGHT_EDGE);
  state[1] = state[0] === LEFT_WALL && velocity < 0 ? 0 : velocity;
}

const VALLEY = {
  stateSize: 2,
  observationSpace: new Box(Float32Array.of(LEFT_WALL, -MAX_SPEED), Float32Array.of(RIGHT_EDGE, MAX_SPEED)),
  start: (rng: Rng): number[] => [rng.uniform(-0.6, -0.4), 0],
  observe: (state: Float64Array): Float32Array => new Float32Array(state),
};

/**
 * MountainCar-v0: rock an underpowered car out of a valley. Actions 0, 1 and 2 push left, coast and push
 * right.
 *
 * State and observation are (position, velocity). Every step earns −1, and the task ends at position 0.5.
 * The time limit is 200 steps, and a return of −110 counts as solved.
 */
export function mountainCar(options: EnvironmentOptions = {}): DiscreteSimulation {
  const task: Task<number, Discrete> = {
    ...VALLEY,
    name: "MountainCar-v0",
    maxEpisodeSteps: 200,
    actionSpace: new Discrete(3),
    advance(state, action) {
      drive(state, 0.001 * (action - 1));
      return -1;
    },
    isTerminal: (state) => state[0] >= 0.5 && state[1] >= 0,
  };
  return new Episodes(task, options);
}

/**
 * MountainCarContinuous-v0: {@linkcode mountainCar} with one push a, clipped to [−1, 1].
 *
 * Every step earns −0.1 a², from the action before clipping. Reaching position 0.45 adds 100 and ends the
 * task. The time limit is 999 steps, and a return of 90 counts as solved.
 */
export function mountainCarContinuous(options: EnvironmentOptions = {}): ContinuousSimulation {
  // Gymnasium tests for the goal before it rounds the state to float32, so the verdict has to be remembered.
  let arrived = false;
  const task: Task<ArrayLike<number>, Box> = {
    ...VALLEY,
    name: "MountainCarContinuous-v0",
    maxEpisodeSteps: 999,
    actionSpace: symmetricBox(1),
    advance(state, action) {
      drive(state, 0.0015 * clip(action[0], -1, 1));
      arrived = state[0] >= 0.45 && state[1] >= 0;
      state[0] = Math.fround(state[0]);
      state[1] = Math.fround(state[1]);
      return (arrived ? 100 : 0) - 0.1 * action[0] ** 2;
    },
    isTerminal: () => arrived,
  };
  return new Episodes(task, options);
}

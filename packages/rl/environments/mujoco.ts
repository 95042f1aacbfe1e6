/**
 * Gymnasium's InvertedPendulum, Hopper and HalfCheetah (v5) on MuJoCo's WebAssembly build, which loads when
 * the first of them is created. Each holds memory that is not garbage-collected: declare it with `using`.
 *
 * A state is MuJoCo's `qpos` followed by `qvel`. The engine clips an action to its range, but a control cost
 * is taken from the action as given. The time limit is 1,000 steps.
 *
 * @example Hop at random. The model file comes from `@gradus/data`.
 * ```ts ignore
 * import { Rng } from "@gradus/kernels/rng";
 * import { hopper } from "@gradus/rl/mujoco";
 *
 * using env = await hopper({ seed: 1 });
 * env.reset();
 * console.log(env.step(env.actionSpace.sample(new Rng(2))).reward);
 * ```
 *
 * @module
 */
import { clip } from "./_math.ts";
import { createRobot, type Robot } from "./_robot.ts";
import type { ContinuousSimulation, EnvironmentOptions } from "./environment.ts";

/** Options of the MuJoCo environments. */
export interface MujocoOptions extends EnvironmentOptions {
  /**
   * The text or UTF-8 bytes of an MJCF file with the same joints and actuators as Gymnasium's model. By
   * default Gymnasium's is read with `readDataset` of `@gradus/data/datasets`.
   */
  model?: string | Uint8Array;
}

function poleHasFallen(state: Float64Array): boolean {
  return Math.abs(state[1]) > 0.2 || !state.every(Number.isFinite);
}

const INVERTED_PENDULUM: Robot = {
  name: "InvertedPendulum-v5",
  file: "inverted_pendulum.xml",
  joints: 2,
  controls: 1,
  maxControl: 3,
  frameSkip: 2,
  observationSize: 4,
  positionNoise: (rng) => rng.uniform(-0.01, 0.01),
  velocityNoise: (rng) => rng.uniform(-0.01, 0.01),
  reward: (state) => poleHasFallen(state) ? 0 : 1,
  isTerminal: poleHasFallen,
  observe: (state) => state.slice(),
};

/**
 * InvertedPendulum-v5: balance a pole on a cart with one force in [−3, 3].
 *
 * The observation is the state, 4 numbers. The task ends when the pole leans by more than 0.2 radians; every
 * other step earns 1. A return of 950 counts as solved.
 */
export function invertedPendulum(options: MujocoOptions = {}): Promise<ContinuousSimulation> {
  return createRobot(INVERTED_PENDULUM, options);
}

function hopperIsHealthy(state: Float64Array): boolean {
  return state[1] > 0.7 && Math.abs(state[2]) < 0.2 && state.every((x, i) => i < 2 || Math.abs(x) < 100);
}

const HOPPER: Robot = {
  name: "Hopper-v5",
  file: "hopper.xml",
  joints: 6,
  controls: 3,
  maxControl: 1,
  frameSkip: 4,
  marginScale: 0.5,
  observationSize: 11,
  positionNoise: (rng) => rng.uniform(-0.005, 0.005),
  velocityNoise: (rng) => rng.uniform(-0.005, 0.005),
  reward: (state, speed, effort) => speed + (hopperIsHealthy(state) ? 1 : 0) - 0.001 * effort,
  isTerminal: (state) => !hopperIsHealthy(state),
  observe(state) {
    const observation = state.slice(1);
    for (let i = 5; i < 11; i++) observation[i] = clip(observation[i], -10, 10);
    return observation;
  },
};

/**
 * Hopper-v5: hop forward on one leg with three torques in [−1, 1].
 *
 * The observation is the state without the forward position and with velocities clipped to ±10, 11 numbers.
 * The reward is the forward speed, plus 1 while healthy, minus 0.001 |a|². The task ends when the torso is at
 * or below 0.7, leans by 0.2 radians, or an angle or velocity reaches ±100. A return of 3,800 counts as solved.
 *
 * Contact margins are halved, in a model of your own too. That makes MuJoCo 4.1 agree with versions 2.2 and
 * 3.3, from which it otherwise departs once the foot touches the floor.
 */
export function hopper(options: MujocoOptions = {}): Promise<ContinuousSimulation> {
  return createRobot(HOPPER, options);
}

const HALF_CHEETAH: Robot = {
  name: "HalfCheetah-v5",
  file: "half_cheetah.xml",
  joints: 9,
  controls: 6,
  maxControl: 1,
  frameSkip: 5,
  observationSize: 17,
  positionNoise: (rng) => rng.uniform(-0.1, 0.1),
  velocityNoise: (rng) => 0.1 * rng.normal(),
  reward: (_state, speed, effort) => speed - 0.1 * effort,
  isTerminal: () => false,
  observe: (state) => state.slice(1),
};

/**
 * HalfCheetah-v5: run forward on two legs with six torques in [−1, 1].
 *
 * The observation is the state without the forward position, 17 numbers. The reward is the forward speed
 * minus 0.1 |a|². The task never terminates. A return of 4,800 counts as solved.
 */
export function halfCheetah(options: MujocoOptions = {}): Promise<ContinuousSimulation> {
  return createRobot(HALF_CHEETAH, options);
}

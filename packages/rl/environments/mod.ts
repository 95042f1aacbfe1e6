/**
 * The environment interface and Gymnasium's five classic control tasks, in plain TypeScript. The MuJoCo
 * tasks are in `@gradus/rl/mujoco`.
 *
 * @example Balance a pole by pushing the way it falls
 * ```ts
 * import { cartPole } from "@gradus/rl/environments";
 * import { assertEquals } from "@std/assert";
 *
 * const env = cartPole({ seed: 1, maxEpisodeSteps: 100 });
 * let observation = env.reset();
 * while (true) {
 *   const step = env.step(observation[2] + observation[3] > 0 ? 1 : 0);
 *   if (step.terminated || step.truncated) break;
 *   observation = step.observation;
 * }
 * assertEquals(env.elapsedSteps, 100);
 * ```
 *
 * @module
 */
export { acrobot } from "./acrobot.ts";
export { cartPole } from "./cart_pole.ts";
export type * from "./environment.ts";
export { mountainCar, mountainCarContinuous } from "./mountain_car.ts";
export { pendulum } from "./pendulum.ts";
export { Box, Discrete, type Space } from "./spaces.ts";

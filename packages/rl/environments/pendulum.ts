import { Episodes, type Task } from "./_episodes.ts";
import { clip, symmetricBox, wrapAngle } from "./_math.ts";
import type { ContinuousSimulation, EnvironmentOptions } from "./environment.ts";
import type { Box } from "./spaces.ts";

const DT = 0.05;
const MAX_TORQUE = 2;
const MAX_SPEED = 8;

const PENDULUM: Task<ArrayLike<number>, Box> = {
  name: "Pendulum-v1",
  maxEpisodeSteps: 200,
  stateSize: 2,
  observationSpace: symmetricBox(1, 1, MAX_SPEED),
  actionSpace: symmetricBox(MAX_TORQUE),
  start: (rng) => [rng.uniform(-Math.PI, Math.PI), rng.uniform(-1, 1)],
  advance(state, action) {
    const theta = state[0], omega = state[1];
    const torque = clip(action[0], -MAX_TORQUE, MAX_TORQUE);
    // A rod of unit mass and length, under a gravity of 10.
    state[1] = clip(omega + DT * (15 * Math.sin(theta) + 3 * torque), -MAX_SPEED, MAX_SPEED);
    state[0] = theta + DT * state[1];
    return -(wrapAngle(theta) ** 2 + 0.1 * omega ** 2 + 0.001 * torque ** 2);
  },
  isTerminal: () => false,
  observe(state) {
    const observation = new Float32Array(3);
    observation[0] = Math.cos(state[0]);
    observation[1] = Math.sin(state[0]);
    observation[2] = state[1];
    return observation;
  },
};

/**
 * Pendulum-v1: swing a pendulum up and hold it there. The action is one torque u, clipped to [−2, 2].
 *
 * The state is (θ, ω), with θ = 0 upright, and the observation is (cos θ, sin θ, ω). The reward is
 * −(θ² + 0.1 ω² + 0.001 u²), from the state before the step with θ wrapped to [−π, π). The task never
 * terminates; the time limit is 200 steps.
 */
export function pendulum(options: EnvironmentOptions = {}): ContinuousSimulation {
  return new Episodes(PENDULUM, options);
}

import { Episodes, type Task } from "./_episodes.ts";
import { symmetricBox } from "./_math.ts";
import type { DiscreteSimulation, EnvironmentOptions } from "./environment.ts";
import { Discrete } from "./spaces.ts";

const GRAVITY = 9.8;
const POLE_MASS = 0.1;
const TOTAL_MASS = 1.1;
const HALF_LENGTH = 0.5;
const FORCE = 10;
const DT = 0.02;
const MAX_POSITION = 2.4;
const MAX_ANGLE = Math.PI / 15;

const CART_POLE: Task<number, Discrete> = {
  name: "CartPole-v1",
  maxEpisodeSteps: 500,
  stateSize: 4,
  observationSpace: symmetricBox(2 * MAX_POSITION, Infinity, 2 * MAX_ANGLE, Infinity),
  actionSpace: new Discrete(2),
  start: (rng) => Array.from({ length: 4 }, () => rng.uniform(-0.05, 0.05)),
  advance(state, action) {
    const velocity = state[1], theta = state[2], omega = state[3];
    const sin = Math.sin(theta), cos = Math.cos(theta);
    const push = ((action === 1 ? FORCE : -FORCE) + POLE_MASS * HALF_LENGTH * omega * omega * sin) /
      TOTAL_MASS;
    const alpha = (GRAVITY * sin - push * cos) / (HALF_LENGTH * (4 / 3 - POLE_MASS * cos * cos / TOTAL_MASS));
    state[0] += DT * velocity;
    state[1] += DT * (push - POLE_MASS * HALF_LENGTH * alpha * cos / TOTAL_MASS);
    state[2] += DT * omega;
    state[3] += DT * alpha;
    return 1;
  },
  isTerminal: (state) => Math.abs(state[0]) > MAX_POSITION || Math.abs(state[2]) > MAX_ANGLE,
  observe: (state) => new Float32Array(state),
};

/**
 * CartPole-v1: keep a pole upright by pushing its cart left (action 0) or right (1).
 *
 * State and observation are (x, v, θ, ω), with θ = 0 upright. Every step earns 1. The task ends when
 * |x| > 2.4 or |θ| > 12°. The time limit is 500 steps, and a return of 475 counts as solved.
 */
export function cartPole(options: EnvironmentOptions = {}): DiscreteSimulation {
  return new Episodes(CART_POLE, options);
}

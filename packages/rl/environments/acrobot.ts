import { Episodes, type Task } from "./_episodes.ts";
import { clip, symmetricBox, wrapAngle } from "./_math.ts";
import type { DiscreteSimulation, EnvironmentOptions } from "./environment.ts";
import { Discrete } from "./spaces.ts";

const DT = 0.2;
const MAX_SPEED_1 = 4 * Math.PI;
const MAX_SPEED_2 = 9 * Math.PI;

/**
 * Writes the time derivative at `state + h·direction` to `out`. Both links have unit mass, length and moment
 * of inertia, with the centre of mass halfway; gravity is 9.8.
 */
function slope(
  out: Float64Array,
  state: Float64Array,
  h: number,
  direction: Float64Array,
  torque: number,
): void {
  const theta1 = state[0] + h * direction[0], theta2 = state[1] + h * direction[1];
  const omega1 = state[2] + h * direction[2], omega2 = state[3] + h * direction[3];
  const sin2 = Math.sin(theta2), cos2 = Math.cos(theta2);
  const inertia = 3.5 + cos2;
  const coupling = 1.25 + 0.5 * cos2;
  const load2 = 4.9 * Math.sin(theta1 + theta2);
  const load1 = 14.7 * Math.sin(theta1) + load2 - 0.5 * omega2 * (omega2 + 2 * omega1) * sin2;
  const alpha2 = (torque + coupling / inertia * load1 - 0.5 * omega1 * omega1 * sin2 - load2) /
    (1.25 - coupling * coupling / inertia);
  out[0] = omega1;
  out[1] = omega2;
  out[2] = -(coupling * alpha2 + load1) / inertia;
  out[3] = alpha2;
}

const [k1, k2, k3, k4] = Array.from({ length: 4 }, () => new Float64Array(4));

function rungeKutta(state: Float64Array, torque: number): void {
  slope(k1, state, 0, state, torque);
  slope(k2, state, DT / 2, k1, torque);
  slope(k3, state, DT / 2, k2, torque);
  slope(k4, state, DT, k3, torque);
  for (let i = 0; i < 4; i++) state[i] += DT / 6 * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]);
}

function tipIsHigh(state: Float64Array): boolean {
  return -Math.cos(state[0]) - Math.cos(state[0] + state[1]) > 1;
}

const ACROBOT: Task<number, Discrete> = {
  name: "Acrobot-v1",
  maxEpisodeSteps: 500,
  stateSize: 4,
  observationSpace: symmetricBox(1, 1, 1, 1, MAX_SPEED_1, MAX_SPEED_2),
  actionSpace: new Discrete(3),
  start: (rng) => Float32Array.from({ length: 4 }, () => rng.uniform(-0.1, 0.1)),
  advance(state, action) {
    rungeKutta(state, action - 1);
    state[0] = wrapAngle(state[0]);
    state[1] = wrapAngle(state[1]);
    state[2] = clip(state[2], -MAX_SPEED_1, MAX_SPEED_1);
    state[3] = clip(state[3], -MAX_SPEED_2, MAX_SPEED_2);
    return tipIsHigh(state) ? 0 : -1;
  },
  isTerminal: tipIsHigh,
  observe(state) {
    const observation = new Float32Array(6);
    for (let joint = 0; joint < 2; joint++) {
      observation[2 * joint] = Math.cos(state[joint]);
      observation[2 * joint + 1] = Math.sin(state[joint]);
      observation[4 + joint] = state[2 + joint];
    }
    return observation;
  },
};

/**
 * Acrobot-v1: swing the tip of a two-link arm one link's length above its pivot. Actions 0, 1 and 2 put a
 * torque of −1, 0 and 1 on the middle joint.
 *
 * The state is (θ₁, θ₂, ω₁, ω₂), with θ₁ = 0 hanging down, and the observation is
 * (cos θ₁, sin θ₁, cos θ₂, sin θ₂, ω₁, ω₂). Every step earns −1, except the one that ends the task. The time
 * limit is 500 steps, and a return of −100 counts as solved.
 */
export function acrobot(options: EnvironmentOptions = {}): DiscreteSimulation {
  return new Episodes(ACROBOT, options);
}

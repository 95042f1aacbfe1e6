import { Rng } from "@gradus/kernels";
import {
  Box,
  Discrete,
  streamingActorCritic,
  streamingPredictor,
  streamingQ,
  streamingSarsa,
} from "@gradus/rl";

export const CHOICES = { observationSpace: { size: 2 }, actionSpace: new Discrete(3) };
export const DIALS = { observationSpace: { size: 2 }, actionSpace: new Box([-1, -1], [1, 1]) };
export const RAW = { normalizeObservations: false, normalizeRewards: false };

const small = (create, task, own = {}) => (device, options = {}) =>
  create(device, task, { hidden: [4], ...own, ...options });

/** A small agent of each kind, by name. */
export const AGENTS = {
  predictor: small(streamingPredictor, CHOICES, { smoothing: 0.5 }),
  q: small(streamingQ, CHOICES, { epsilon: 0.5 }),
  sarsa: small(streamingSarsa, CHOICES, { epsilon: 0.5 }),
  "softmax actor-critic": small(streamingActorCritic, CHOICES, { timeLimit: 7 }),
  "Gaussian actor-critic": small(streamingActorCritic, DIALS),
};

function observationAt(t, seed) {
  const rng = new Rng(seed, 4 * t);
  return [5 + rng.normal(), 100 * rng.normal()];
}

/** A stream that ignores the actions. Episodes last 7 steps, and end by turns in a terminal and a timeout. */
export function stream(t) {
  const observation = observationAt(t + 1, 1);
  return {
    seen: observationAt(t, t % 7 === 0 ? 2 : 1),
    outcome: { observation, reward: 10 * Math.sin(t), terminated: t % 14 === 6, truncated: t % 14 === 13 },
  };
}

/** Drives an agent through part of the stream, and gives the numbers of its actions. */
export function drive(agent, from, to) {
  return Array.from({ length: to - from }, (_, i) => {
    const { seen, outcome } = stream(from + i);
    const action = agent.act(seen);
    agent.observe(outcome);
    return typeof action === "number" ? [action] : [...action];
  }).flat();
}

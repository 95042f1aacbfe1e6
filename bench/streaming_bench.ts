/** One `act` and one `observe` at Hopper's sizes, with 128×128 networks, on one thread. No simulator is timed. */
import { tdLambda } from "@gradus/first-order";
import { adaptiveObgd, obgd } from "@gradus/intentional";
import { cpu, Rng } from "@gradus/kernels";
import {
  Box,
  Discrete,
  streamingActorCritic,
  streamingPredictor,
  streamingQ,
  streamingSarsa,
} from "@gradus/rl";

const device = await cpu({ threads: 1 });
const observationSpace = { size: 11 };
const continuous = { observationSpace, actionSpace: new Box([-1, -1, -1], [1, 1, 1]) };
const discrete = { observationSpace, actionSpace: new Discrete(3) };

const rng = new Rng(1);
const outcomes = Array.from({ length: 4096 }, (_, t) => ({
  observation: Float64Array.from({ length: observationSpace.size }, () => rng.normal()),
  reward: 1 + rng.normal(),
  terminated: t % 256 === 255,
}));
const action = new Float64Array(3);

/** What every kind of agent offers. */
interface Driven {
  act(observation: Float64Array, out: Float64Array): unknown;
  observe(outcome: typeof outcomes[number]): void;
}

function benchAgent(group: string, name: string, agent: Driven, baseline = false): void {
  let t = 0;
  Deno.bench(name, { group, baseline, warmup: 2000 }, () => {
    agent.act(outcomes[t].observation, action);
    agent.observe(outcomes[t = (t + 1) % outcomes.length]);
  });
}

benchAgent("actor-critic", "Intentional AC", streamingActorCritic(device, continuous), true);
for (const create of [obgd, adaptiveObgd]) {
  const agent = streamingActorCritic(device, continuous, { actor: create({ kappa: 3 }), critic: create() });
  benchAgent("actor-critic", `stream AC, ${create.name}`, agent);
}

benchAgent("prediction", "Intentional TD", streamingPredictor(device, continuous), true);
for (const method of [obgd(), tdLambda()]) {
  benchAgent("prediction", method.name, streamingPredictor(device, continuous, { method }));
}

benchAgent("action values", "Intentional Q", streamingQ(device, discrete), true);
benchAgent("action values", "Intentional Sarsa", streamingSarsa(device, discrete));

/**
 * An agent learns to balance a pole as you watch, from each step once, with no replay and no learning rate. Then it
 * is saved, loaded into a new agent, and tested on episodes that it has not seen.
 *
 *     deno run examples/streaming_control.ts
 */
import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { cpu } from "@gradus/kernels";
import { type Agent, cartPole, type DiscreteSimulation, streamingActorCritic } from "@gradus/rl";

const [ROUNDS, STEPS_A_ROUND] = [12, 5000];
const OPTIONS = { hidden: [32, 32] };

/** Plays whole episodes for at least `steps`, and gives their mean length. */
function play(agent: Agent, env: DiscreteSimulation, steps: number): number {
  let [taken, episodes] = [0, 0];
  for (; taken < steps; taken += env.elapsedSteps, episodes++) {
    let observation = env.reset();
    while (true) {
      const outcome = env.step(agent.act(observation));
      agent.observe(outcome);
      if (outcome.terminated || outcome.truncated) break;
      observation = outcome.observation;
    }
  }
  return taken / episodes;
}

using device = await cpu({ threads: 1 });
const env = cartPole();
using agent = streamingActorCritic(device, env, OPTIONS);

console.log(` steps  mean episode, of at most ${env.maxEpisodeSteps}`);
for (let round = 0; round < ROUNDS; round++) {
  const length = play(agent, env, STEPS_A_ROUND);
  console.log(`${agent.optimizer.calls}`.padStart(6), length.toFixed(0).padStart(4), "█".repeat(length / 10));
}

using copy = streamingActorCritic(device, env, OPTIONS);
loadCheckpoint(await saveCheckpoint(agent), copy);
copy.frozen = true;
console.log(
  `Restored and frozen, it balances for ${play(copy, cartPole({ seed: 1 }), 10_000).toFixed(0)} steps`,
);

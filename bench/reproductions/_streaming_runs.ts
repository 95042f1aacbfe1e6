import type { Agent, Environment } from "@gradus/rl";

/** Trains for `steps`, and gives the mean return of the episodes that end in the `last` of them. */
export function finalReturn<Action>(
  agent: Agent<Action>,
  env: Environment<Action>,
  { steps, last }: { steps: number; last: number },
): number {
  let observation = env.reset();
  let [earned, total, episodes] = [0, 0, 0];
  for (let t = 0; t < steps; t++) {
    const outcome = env.step(agent.act(observation));
    agent.observe(outcome);
    earned += outcome.reward;
    observation = outcome.observation;
    if (!outcome.terminated && !outcome.truncated) continue;
    if (t >= steps - last) [total, episodes] = [total + earned, episodes + 1];
    [observation, earned] = [env.reset(), 0];
  }
  return total / episodes;
}

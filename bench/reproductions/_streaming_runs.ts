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

/** The mean of `run` over the seeds 0, 1, …, whose single figures go to standard error. */
export async function meanOverSeeds(
  label: string,
  seeds: number,
  run: (seed: number) => number | Promise<number>,
): Promise<number> {
  const results: number[] = [];
  for (let seed = 0; seed < seeds; seed++) results.push(await run(seed));
  console.error(`    ${label}, by seed: ${results.map((x) => x.toFixed(1)).join(", ")}`);
  return results.reduce((sum, x) => sum + x) / seeds;
}

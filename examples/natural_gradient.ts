/**
 * An actor-critic on Acrobot with the rank-1 natural gradient, beside the control that such a claim needs: plain SGD
 * at the same effective rate. Expect them to learn about equally fast.
 *
 *     deno run examples/natural_gradient.ts
 */
import { sgd } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { actorCritic, type ActorCriticOptions } from "@gradus/rl/actor-critic";
import { acrobot } from "@gradus/rl/environments";

const [LR, DAMPING] = [0.05, 0.1];
using device = await cpu();

/** The mean return of the last 10 episodes, after every 10,000 steps. */
function learn(options: ActorCriticOptions): Record<string, number> {
  using env = acrobot({ maxEpisodeSteps: 1000 });
  using agent = actorCritic(device, env, options);
  const returns: number[] = [];
  const curve: Record<string, number> = {};
  let [observation, total] = [env.reset(), 0];
  for (let t = 1; t <= 60_000; t++) {
    const step = env.step(agent.act(observation));
    agent.observe(step);
    [observation, total] = [step.observation, total + step.reward];
    if (step.terminated || step.truncated) {
      returns.push(total);
      [observation, total] = [env.reset(), 0];
    }
    if (t % 10_000 === 0) {
      curve[`${t / 1000}k steps`] = Math.round(returns.slice(-10).reduce((a, b) => a + b) / 10);
    }
  }
  return curve;
}

console.table({
  "rank-1 natural gradient": learn({ lr: LR, damping: DAMPING }),
  "SGD at lr/damping": learn({ actor: sgd({ lr: LR / DAMPING }) }),
});

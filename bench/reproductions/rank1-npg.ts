// The Sherman-Morrison actor-critic (SMAC) on Acrobot: against the paper's baselines at the paper's rates, and
// against the control that the paper lacks, SGD at the same effective rate η/λ.

import { adam, sgd } from "@gradus/first-order";
import { cpu, type Device } from "@gradus/kernels";
import { actorCritic, type ActorCriticOptions } from "@gradus/rl/actor-critic";
import { acrobot } from "@gradus/rl/environments";
import type { Finding } from "../finding.ts";
import { clearlyAbove, mean, overSeeds, summary } from "./_samples.ts";

const SEEDS = 25;
const ROLLOUTS = 100;

/** The mean return of the last 10 episodes, after each rollout of 1,000 steps. */
function learningCurve(device: Device, options: ActorCriticOptions, seed: number): number[] {
  using env = acrobot({ seed, maxEpisodeSteps: 1000 });
  using agent = actorCritic(device, env, { ...options, seed });
  const returns: number[] = [];
  let [observation, total] = [env.reset(), 0];
  return Array.from({ length: ROLLOUTS }, () => {
    for (let t = 0; t < 1000; t++) {
      const step = env.step(agent.act(observation));
      agent.observe(step);
      [observation, total] = [step.observation, total + step.reward];
      if (!step.terminated && !step.truncated) continue;
      returns.push(total);
      [observation, total] = [env.reset(), 0];
    }
    return mean(returns.slice(-10));
  });
}

function measure(device: Device, name: string, options: ActorCriticOptions) {
  const curves = overSeeds(SEEDS, (seed) => learningCurve(device, options, seed));
  const steps = curves.map((curve) => curve.findIndex((value) => value > -400) + 1 || ROLLOUTS);
  const final = curves.map((curve) => mean(curve.slice(-10)));
  console.error(`${name}: ${summary(steps, 1)} thousand steps to -400, final return ${summary(final, 1)}`);
  return { name, steps, final };
}

export default async function* (): AsyncGenerator<Finding> {
  using device = await cpu();
  const smac = measure(device, "SMAC", { lr: 0.05, damping: 0.1 });
  yield {
    claim: `SMAC's final return on Acrobot is near the paper's -94, above -120 (${summary(smac.final, 1)})`,
    value: mean(smac.final),
    holds: mean(smac.final) > -120,
  };
  const rivals = [
    { name: "the paper's SGD at 0.2", actor: sgd({ lr: 0.2 }), expected: true },
    { name: "the paper's Adam at 6e-4", actor: adam({ lr: 6e-4 }), expected: true },
    { name: "the control of SGD at η/λ = 0.5", actor: sgd({ lr: 0.5 }), expected: false },
  ];
  for (const { name, actor, expected } of rivals) {
    const { steps, final } = measure(device, name, { actor });
    yield {
      claim: `SMAC passes -400 sooner than ${name}, by this factor ` +
        `(${summary(smac.steps, 1)} against ${summary(steps, 1)} thousand steps)`,
      value: mean(steps) / mean(smac.steps),
      holds: clearlyAbove(steps, smac.steps),
      expected,
    };
    yield {
      claim: `SMAC ends above ${name} (${summary(final, 1)})`,
      value: mean(smac.final) - mean(final),
      holds: clearlyAbove(smac.final, final),
      expected,
    };
  }
}

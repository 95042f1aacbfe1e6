// Interpolated critic learning (ICL) on the paper's two bandits, and DA-AC on Pendulum.

import { cpu, type Device } from "@gradus/kernels";
import { type DaAc, daAc } from "@gradus/rl/da-ac";
import { Box, Discrete, pendulum } from "@gradus/rl/environments";
import type { Finding } from "../finding.ts";
import { clearlyAbove, mean, overSeeds, summary } from "./_samples.ts";

const BANDIT_SEEDS = 100;
const STATE = [1];
const observationSpace = { size: 1 };

/** The mean reward of the last 200 of 2,000 pulls. */
function pull<Action, Taken>(agent: DaAc<Action, Taken>, pay: (action: Action) => number): number {
  const rewards: number[] = [];
  for (let step = 0; step < 2000; step++) {
    rewards.push(pay(agent.act(STATE)));
    agent.observe({ observation: STATE, reward: rewards[step], terminated: true });
  }
  return mean(rewards.slice(-200));
}

function threeArms(device: Device, icl: boolean, seed: number): number {
  using agent = daAc(device, { observationSpace, actionSpace: new Discrete(3) }, {
    preset: "bandit",
    icl,
    seed,
  });
  return pull(agent, (arm) => arm / 2);
}

function bimodal(device: Device, icl: boolean, seed: number): number {
  const task = { observationSpace, actionSpace: new Box([-2], [2]) };
  using agent = daAc(device, task, {
    preset: "bandit",
    sigmaMin: [Math.exp(-3)],
    sigmaMax: [Math.E],
    icl,
    seed,
  });
  return pull(agent, ([a]) => Math.exp(-2 * (a + 1) ** 2) + Math.exp(-2 * (a - 1) ** 2));
}

/** The mean return of the last 10 of 100 episodes, which are 20,000 steps. */
function swingUp(device: Device, icl: boolean, seed: number): number {
  using env = pendulum({ seed });
  const options = { hidden: [64, 64], batchSize: 64, lr: 1e-3, warmup: 1000, bufferSize: 20_000 };
  using agent = daAc(device, env, { ...options, icl, seed });
  const returns = Array.from({ length: 100 }, () => {
    for (let observation = env.reset(), total = 0;;) {
      const step = env.step(agent.act(observation));
      agent.observe(step);
      total += step.reward;
      if (step.terminated || step.truncated) return total;
      observation = step.observation;
    }
  });
  return mean(returns.slice(-10));
}

export default async function* (): AsyncGenerator<Finding> {
  using device = await cpu();
  const withAndWithout = (seeds: number, run: typeof swingUp) =>
    [true, false].map((icl) => overSeeds(seeds, (seed) => run(device, icl, seed)));

  for (const [name, run] of [["three-armed", threeArms], ["bimodal", bimodal]] as const) {
    console.error(`The ${name} bandit, ${BANDIT_SEEDS} seeds`);
    const [icl, plain] = withAndWithout(BANDIT_SEEDS, run);
    yield {
      claim: `ICL adds to the ${name} bandit's reward (${summary(icl, 3)} against ${summary(plain, 3)})`,
      value: mean(icl) - mean(plain),
      holds: clearlyAbove(icl, plain),
    };
  }

  console.error("Pendulum, 5 seeds");
  const [icl, plain] = withAndWithout(5, swingUp);
  yield {
    claim: `DA-AC's return on Pendulum passes -250 in 20,000 steps (${summary(icl, 0)})`,
    value: mean(icl),
    holds: mean(icl) > -250,
  };
  yield {
    claim: `ICL adds to the return on Pendulum (${summary(plain, 0)} without it)`,
    value: mean(icl) - mean(plain),
    holds: clearlyAbove(icl, plain),
    expected: false,
  };
}

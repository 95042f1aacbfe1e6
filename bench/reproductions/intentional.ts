/** Intentional updates: prediction on ETTh1, the size of the actual change, CartPole, and Hopper. */
import { tdLambda } from "@gradus/first-order";
import { intentionalPg, intentionalTd, obgd } from "@gradus/intentional";
import { cpu, type Device } from "@gradus/kernels";
import { cartPole, streamingActorCritic, streamingQ } from "@gradus/rl";
import { hopper } from "@gradus/rl/mujoco";
import type { Finding } from "../finding.ts";
import { actualOverIntended, GAMMA, loadReadings, predictionError } from "./_etth1.ts";
import { meanOverSeeds } from "./_samples.ts";
import { finalReturn } from "./_streaming_runs.ts";

async function* prediction(device: Device): AsyncGenerator<Finding> {
  const readings = await loadReadings(), gamma = GAMMA;
  async function errors(normalizeRewards: boolean) {
    const error = (name: string, method: ReturnType<typeof obgd>) =>
      meanOverSeeds(
        `${name}, ${normalizeRewards ? "scaled" : "raw"} rewards`,
        5,
        (seed) => predictionError(device, readings, { method, normalizeRewards, seed }),
      );
    const plain: number[] = [];
    for (const lr of [1, 0.3, 0.1, 0.03, 0.01]) {
      plain.push(await error(`TD(λ) at ${lr}`, tdLambda({ lr, gamma })));
    }
    return {
      intentional: await error("Intentional TD", intentionalTd({ gamma })),
      bounded: await error("ObGD", obgd({ gamma })),
      tuned: Math.min(...plain),
    };
  }

  const [scaled, raw] = [await errors(true), await errors(false)];
  yield {
    claim: "ETTh1, scaled rewards: Intentional TD's RMS error is below 21",
    value: scaled.intentional,
    holds: scaled.intentional < 21,
  };
  for (const [name, { intentional, bounded }, limit] of [["scaled", scaled, 1], ["raw", raw, 0.6]] as const) {
    yield {
      claim: `ETTh1, ${name} rewards: its error over ObGD's is below ${limit}`,
      value: intentional / bounded,
      holds: intentional / bounded < limit,
    };
  }
  for (const [name, { intentional, tuned }] of [["scaled", scaled], ["raw", raw]] as const) {
    yield {
      claim: `ETTh1, ${name} rewards: its error over that of TD(λ) at its best rate is below 1`,
      value: intentional / tuned,
      holds: intentional < tuned,
      expected: false,
    };
  }

  const ratios = await actualOverIntended(device, readings);
  for (const [name, share] of [["1st", 0.01], ["99th", 0.99]] as const) {
    const value = ratios[Math.floor(share * ratios.length)];
    yield {
      claim: `At λ = 0, the actual over the intended change in V is within 5% of 1 at its ${name} percentile`,
      value,
      holds: Math.abs(value - 1) < 0.05,
    };
  }
}

async function* discreteControl(device: Device): AsyncGenerator<Finding> {
  const contenders = [
    ["the default actor-critic (η = 0.005)", streamingActorCritic, {}, true],
    ["Intentional Q", streamingQ, {}, true],
    ["a softmax actor at the paper's η = 0.05", streamingActorCritic, { actor: intentionalPg() }, false],
  ] as const;
  for (const [name, create, options, expected] of contenders) {
    const value = await meanOverSeeds(`CartPole, ${name}`, 5, (seed) => {
      const env = cartPole({ seed });
      using agent = create(device, env, { hidden: [32, 32], seed, ...options });
      return finalReturn(agent, env, { steps: 50_000, last: 10_000 });
    });
    yield {
      claim: `CartPole: ${name} balances for over 300 of 500 steps`,
      value,
      holds: value > 300,
      expected,
    };
  }
}

async function* continuousControl(device: Device): AsyncGenerator<Finding> {
  const value = await meanOverSeeds("Hopper", 3, async (seed) => {
    using env = await hopper({ seed });
    using agent = streamingActorCritic(device, env, { seed });
    return finalReturn(agent, env, { steps: 300_000, last: 50_000 });
  });
  yield {
    claim: "Hopper: Intentional AC's mean return over the last 50,000 of 300,000 steps is above 1,100",
    value,
    holds: value > 1100,
  };
}

export default async function* (): AsyncGenerator<Finding> {
  using device = await cpu({ threads: 1 });
  yield* prediction(device);
  yield* discreteControl(device);
  yield* continuousControl(device);
}

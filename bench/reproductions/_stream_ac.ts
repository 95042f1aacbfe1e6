/** Stream AC on CartPole, beside the same agent with plain TD(λ) updates. */
import { tdLambda } from "@gradus/first-order";
import { obgd } from "@gradus/intentional";
import { cpu } from "@gradus/kernels";
import { cartPole, streamingActorCritic, type StreamingActorCriticOptions } from "@gradus/rl";
import type { Finding } from "../finding.ts";
import { meanOverSeeds } from "./_samples.ts";
import { finalReturn } from "./_streaming_runs.ts";

export async function* streamAcFindings(): AsyncGenerator<Finding> {
  using device = await cpu({ threads: 1 });
  const episodeLength = (name: string, methods: StreamingActorCriticOptions) =>
    meanOverSeeds(`CartPole, ${name}`, 10, (seed) => {
      const env = cartPole({ seed });
      using agent = streamingActorCritic(device, env, { hidden: [32, 32], seed, ...methods });
      return finalReturn(agent, env, { steps: 50_000, last: 10_000 });
    });

  const bounded = await episodeLength("stream AC", { actor: obgd({ kappa: 3 }), critic: obgd({ kappa: 2 }) });
  yield {
    claim: "CartPole: untuned stream AC balances for over 350 of 500 steps in the last fifth of 50,000",
    value: bounded,
    holds: bounded > 350,
  };
  let plain = 0;
  for (const lr of [0.03, 0.01, 0.003]) {
    const method = tdLambda({ lr });
    plain = Math.max(plain, await episodeLength(`TD(λ) at ${lr}`, { actor: method, critic: method }));
  }
  yield {
    claim: "CartPole: its episodes over those of the same agent with TD(λ) at its best rate are above 1",
    value: bounded / plain,
    holds: bounded > plain,
    expected: false,
  };
}

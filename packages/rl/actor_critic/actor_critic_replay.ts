import { actorCritic } from "@gradus/rl/actor-critic";
import { Discrete } from "@gradus/rl/environments";
import { assertClose } from "@gradus/test-support/close";
import type { Replayer } from "@gradus/test-support/vectors";

const VARIANTS = { "smac": "batch", "smac-per-sample": "per-sample" };

export const replayers: Replayer[] = [{
  matches: ({ method, variant }) => method === "rank1-npg" && variant in VARIANTS,
  async replay({ variant, options, params, problem: { stateDim, actions, T }, steps, tolerance }, device) {
    const task = { observationSpace: { size: stateDim }, actionSpace: new Discrete(actions) };
    using agent = actorCritic(device, task, {
      ...options,
      variant: VARIANTS[variant],
      hidden: [],
      rolloutLength: T,
    });
    function tensor(name) {
      const [network, part] = name.split(".");
      return agent[network].params.get(part === "w" ? "linear1.weight" : "linear1.bias");
    }
    for (const { name, data } of params) tensor(name).write(data);
    for (const [index, { input: { state, action, reward, nextState, ...ends }, expect }] of steps.entries()) {
      const batch = {
        observations: state,
        actions: action,
        rewards: reward,
        nextObservations: nextState,
        ...ends,
      };
      const update = await agent.learn(batch);
      const weights = await device.read(params.map(({ name }) => tensor(name)));
      const actual = {
        ...update,
        params: Object.fromEntries(params.map(({ name }, i) => [name, weights[i]])),
      };
      assertClose(actual, expect, tolerance, `step ${index}`);
    }
  },
}];

import { adam } from "@gradus/first-order";
import { daAc } from "@gradus/rl/da-ac";
import { Box, Discrete } from "@gradus/rl/environments";
import { assertClose } from "@gradus/test-support/close";
import type { Replayer } from "@gradus/test-support/vectors";

/** Where each of the vector's tensors lies. Its three output layers are consecutive rows of the actor's one. */
function locate(agent, params) {
  const used = new Map();
  return Object.fromEntries(params.map(({ name, shape, data }) => {
    const [network, layer, part] = name.split(".");
    const own = `linear${/\d/.exec(layer)?.[0] ?? 3}.${part === "w" ? "weight" : "bias"}`;
    const whole = network === "actor"
      ? agent.actor.params.get(own)
      : agent.critic.params.get(`${network}.${own}`);
    const offset = used.get(whole) ?? 0;
    used.set(whole, offset + data.length);
    return [name, whole.view(offset, shape)];
  }));
}

async function replay({ options, params, problem, steps, tolerance }, device) {
  const { stateDim, categories, continuousDim: width, actionMax, hidden, batch } = problem;
  const { actorLr, criticLr, beta1, beta2, eps, ...rest } = options;
  const bound = (value) => Array(width).fill(value);
  const actionSpace = {
    discrete: categories > 0 ? [new Discrete(categories)] : [],
    continuous: width > 0 ? new Box(bound(-actionMax), bound(actionMax)) : undefined,
  };
  const [actor, critic] = [actorLr, criticLr].map((lr) => adam({ lr, beta1, beta2, eps }));
  const settings = { ...rest, actor, critic, hidden, batchSize: batch, bufferSize: 1 };
  using agent = daAc(device, { observationSpace: { size: stateDim }, actionSpace }, settings);
  const tensors = locate(agent, params);
  for (const { name, data } of params) tensors[name].write(data);
  async function read(tensors, wanted) {
    const names = Object.keys(wanted);
    const values = await device.read(names.map((name) => tensors[name]));
    return Object.fromEntries(names.map((name, i) => [name, values[i]]));
  }

  for (const [index, { input, expect }] of steps.entries()) {
    const { state, u, reward, nextState, terminated, omega, category = [], action = [] } = input;
    const { interpolated, targets, criticLoss } = await agent.learn({
      observations: state,
      distributions: u,
      actions: reward.flatMap((
        _,
        i,
      ) => [...category.slice(i, i + 1), ...action.slice(i * width, (i + 1) * width)]),
      rewards: reward,
      nextObservations: nextState,
      terminated,
      omega,
    });
    const actual = {
      uHat: interpolated,
      target: targets,
      criticLoss,
      params: await read(tensors, expect.params),
    };
    if (expect.targetParams) {
      const critics = params.filter(({ name }) => name.startsWith("q"));
      const averaged = locate({ critic: { params: agent.checkpointPart().entries.targetCritic } }, critics);
      actual.targetParams = await read(averaged, expect.targetParams);
    }
    assertClose(actual, expect, tolerance, `step ${index}`);
  }
}

export const replayers: Replayer[] = [{
  matches: ({ method, variant }) => method === "distributions-as-actions" && variant.startsWith("da-ac"),
  replay,
}];

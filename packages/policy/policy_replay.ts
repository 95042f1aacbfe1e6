import { grad } from "@gradus/autodiff";
import { chain } from "@gradus/core";
import { adam, sgd } from "@gradus/first-order";
import { softmax } from "@gradus/kernels";
import {
  actionHead,
  capo,
  capoLoss,
  daPgTdUpdate,
  daPolicyGradient,
  groupAdvantages,
  interpolateDistribution,
  rank1Npg,
  scaleByFisherTrace,
} from "@gradus/policy";
import { assertClose } from "@gradus/test-support/close";
import { replaySteps, vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

/** Variables of these shapes, and `run`, which writes the values given and reads what `trace` makes of them. */
function compiled(stack, device, shapes, trace) {
  const variables = (entries) =>
    Object.fromEntries(entries.map(([name, shape]) => [name, stack.use(device.variable(shape))]));
  const inputs = variables(Object.entries(shapes));
  const traced = Object.entries(trace(inputs));
  const outputs = variables(traced.map(([name, { shape }]) => [name, shape]));
  const program = stack.use(device.compile(traced.map(([name, value]) => outputs[name].assign(value))));
  async function run(values) {
    for (const name in inputs) if (name in values) inputs[name].write([values[name]].flat());
    program.run();
    const results = await device.read(Object.values(outputs));
    return Object.fromEntries(traced.map(([name, { rank }], i) => [name, rank ? results[i] : results[i][0]]));
  }
  return { inputs, outputs, run };
}

async function replayRank1(vector, device) {
  const { options, variant } = vector;
  let before = vector.params.flatMap(({ data }) => data);
  async function directionNorm({ params }) {
    const arrays = await params.read();
    const after = vector.params.flatMap(({ name }) => [...arrays[name]]);
    const norm = Math.hypot(...after.map((w, i) => w - before[i])) / options.lr;
    before = after;
    return norm;
  }
  await replaySteps(vector, device, rank1Npg({ ...options, variant }), { read: { directionNorm } });
}

async function replayTrace(vector, device) {
  const { options: { lr, damping }, problem: { scale }, tolerance } = vector;
  using params = vectorParams(vector, device);
  using optimizer = chain(scaleByFisherTrace({ damping }), sgd({ lr })).init(params);
  for (const [index, { expect }] of vector.steps.entries()) {
    const { theta } = await params.read();
    const [p0, p1] = [scale * theta[0], theta[1]].map((x) => 1 / (1 + Math.exp(x)));
    const fisher = [scale ** 2 * p0 * (1 - p0), p1 * (1 - p1)];
    await optimizer.stepAsync({ theta: [(1 - 2 * p1) * fisher[0] / scale, 2 * (1 - p0) * fisher[1]] }, {
      fisherProduct: (v) => ({ theta: v.theta.map((x, i) => fisher[i] * x) }),
      fisherTrace: fisher[0] + fisher[1],
    });
    const actual = { J: p0 + 2 * (1 - p0) * p1, params: await params.read() };
    assertClose(actual, expect, tolerance, `step ${index}`);
  }
}

async function replayCapo(vector, device) {
  const { options: { optimizer: kind, ...options }, problem: { B, T, K, d }, tolerance } = vector;
  const { objective, groupSize, beta1, beta2, eps } = options;
  using stack = new DisposableStack();
  using params = vectorParams(vector, device);
  using mask = capo(device, { sequences: B, length: T, vocabulary: K, hiddenSize: d, ...options });
  let lr = 0;
  const method = kind === "sgd" ? sgd({ lr: () => lr }) : adam({ lr: () => lr, beta1, beta2, eps });
  using optimizer = method.init(params);
  using hidden = device.variable([B, T, d]);
  const logitsOf = (W) => hidden.matmul(W.transpose());
  const logits = logitsOf(params.get("W"));
  const backward = compiled(stack, device, { actions: [B, T], advantages: [B] }, (inputs) => ({
    W: grad((W) => capoLoss({ logits: logitsOf(W), weights: mask.weights, ...inputs }), params.get("W")),
  }));

  for (const [index, { input, expect }] of vector.steps.entries()) {
    const { actions, valid, rewards } = input;
    const advantages = [...groupAdvantages(rewards, { groupSize, objective })];
    lr = input.lr;
    hidden.write(input.hidden);
    mask.step({ hidden, logits, actions, advantages, valid, lr });
    const { accept, accepted, mH, mF } = await mask.read();
    const grads = await backward.run({ actions, advantages });
    if (accepted > 0) optimizer.step(grads);
    const { m, v } = mask.state;
    const model = m && { modelM: await m.read(), modelV: await v.read(), modelT: mask.calls };
    const actual = { advantages, mH, mF, accept, grads, params: await params.read(), ...model };
    assertClose(actual, expect, tolerance, `step ${index}`);
  }
}

async function replayHeads({ options: { entropyCoef, ...options }, steps, tolerance }, device) {
  const head = actionHead(options);
  using stack = new DisposableStack();
  const forward = compiled(stack, device, { z: [head.size] }, ({ z }) => ({ u: head.distribution(z) }));
  const [{ z }, { u }] = [forward.inputs, forward.outputs];
  const shapes = { action: [head.actionSize], omega: [], dQdu: [head.size] };
  const rest = compiled(stack, device, shapes, ({ action, omega, dQdu }) => ({
    uAction: head.vertex(action),
    uHat: interpolateDistribution(head, u, action, omega),
    entropy: head.entropy(u),
    dQdz: daPolicyGradient(head, z, dQdu),
    dQdzWithEntropy: daPolicyGradient(head, z, dQdu, { entropyCoef }),
  }));
  for (const [index, { input, expect }] of steps.entries()) {
    const { u } = await forward.run(input);
    const recorded = { uniform: () => input.uniform.shift(), normal: () => input.normal.shift() };
    const action = [...head.sample(u, recorded)];
    const actual = { u, ...await rest.run({ ...input, action }) };
    const category = action.splice(0, head.categories.length);
    assertClose({ ...actual, category, action }, expect, tolerance, `step ${index}`);
  }
}

async function replayDaPgTd({ options, params, problem: { stateDim, batch }, steps, tolerance }, device) {
  using stack = new DisposableStack();
  const policy = (theta, states) => softmax(states.matmul(theta.transpose()));
  const [weights, rows] = [params[0].shape, [batch, stateDim]];
  const shapes = {
    theta: weights,
    w: weights,
    states: rows,
    nextStates: rows,
    actorStates: rows,
    rewards: [batch],
  };
  const { run } = compiled(stack, device, shapes, (inputs) => daPgTdUpdate({ policy, ...inputs }, options));
  let now = Object.fromEntries(params.map(({ name, data }) => [name, data]));
  for (const [index, { input: { state, nextState, actorState, reward }, expect }] of steps.entries()) {
    const given = { states: state, nextStates: nextState, actorStates: actorState, rewards: reward };
    const { theta, w, delta } = await run({ ...now, ...given });
    now = { theta: [...theta], w: [...w] };
    assertClose({ delta, params: now }, expect, tolerance, `step ${index}`);
  }
}

export const replayers: Replayer[] = [
  [/^rank1-npg\.(batch|ema|cumulative)$/, replayRank1],
  [/^rank1-npg\.trace$/, replayTrace],
  [/^capo\./, replayCapo],
  [/^distributions-as-actions\.heads$/, replayHeads],
  [/^distributions-as-actions\.da-pg-td$/, replayDaPgTd],
].map(([pattern, replay]) => ({
  matches: ({ method, variant }) => pattern.test(`${method}.${variant}`),
  replay,
}));

import { grad } from "@gradus/autodiff";
import { constant, logSoftmax, oneHot } from "@gradus/kernels";
import { capoLoss, groupAdvantages } from "@gradus/policy/capo";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assert, assertEquals, assertLess, assertThrows } from "@std/assert";
import { judge, randomBatch, SHAPE } from "./_test_batches.ts";

const test = (name, body) => Deno.test(name, async () => await body(await sharedDevice("cpu-f64")));
const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
const softmax = (x) => x.map((z) => 1 / x.reduce((sum, y) => sum + Math.exp(y - z), 0));

const ONE = { sequences: 1, length: 1, vocabulary: 3, hiddenSize: 2, stepModel: "sgd" };
const [hidden, logits, A] = [[0.5, -1.5], [0.2, 1, -0.7], -1.3];
const token = (lr, action = 0) => ({ hidden, logits, actions: [action], advantages: [A], lr });
const p = softmax(logits);
const u = p.map((x, j) => Number(j === 0) - x);

test("capo's shifts equal the dense quadratic forms, and m_F grows with the rate squared", async (device) => {
  for (const lr of [0.1, 0.2]) {
    const entries = u.flatMap((_, j) => hidden.map((h) => ({ j, h, step: lr * A * u[j] * h })));
    const form = (matrix) =>
      entries.flatMap((a) => entries.map((b) => a.step * a.h * matrix(a.j, b.j) * b.h * b.step)).reduce((
        x,
        y,
      ) => x + y);
    const fisher = form((i, j) => u[i] * u[j]);
    const hessian = form((i, j) => A * (u[i] * u[j] - Number(i === j) * p[i] + p[i] * p[j]));
    const s = lr * A * dot(hidden, hidden) * dot(u, u);
    const { mH, mF } = await judge(device, ONE, token(lr));
    assertClose([mH[0], mF[0], mF[0]], [A * s + hessian / 2, fisher / 2, s * s / 2], 1e-12);
  }
});

test("capo's m_H forecasts the objective's shift to third order", async (device) => {
  async function error(lr) {
    const moved = softmax(logits.map((z, j) => z + lr * A * dot(hidden, hidden) * u[j]));
    return Math.abs((await judge(device, ONE, token(lr))).mH[0] - A * (moved[0] / p[0] - 1));
  }
  assertClose(await error(2e-3) / await error(1e-3), 8, 0.01);
});

test("capo takes u = −p for an action outside the top k, whose ties go to the lower id", async (device) => {
  const tied = (action, source) =>
    judge(device, { ...ONE, topK: 1 }, { ...token(0.1, action), logits: source([0, 2, 2]) });
  for (const source of [(x) => x, constant]) {
    assertEquals((await tied(1, source)).mF[0], 0);
    assertClose((await tied(2, source)).mF[0], (0.1 * A * dot(hidden, hidden)) ** 2 / 2, 1e-12);
  }
});

test("capo gives m_H = 0 for no advantage, while Adam's momentum still shifts the policy", async (device) => {
  const { mH, mF } = await judge(device, {}, randomBatch(1), { ...randomBatch(2), advantages: [0, 0, 0, 0] });
  assert(mH.every((x) => x === 0) && mF.every((x) => x > 0));
});

test("capo divides logits and hidden states by the temperature", async (device) => {
  const [batch, half] = [randomBatch(1), (x) => x.map((y) => y / 2)];
  const cooled = { ...batch, hidden: half(batch.hidden), logits: half(batch.logits) };
  assertClose(
    await judge(device, { temperature: 2 }, batch, batch),
    await judge(device, {}, cooled, cooled),
    1e-12,
  );
});

test("capo's bands bound m_H from below", async (device) => {
  const batches = [randomBatch(1), { ...randomBatch(2), advantages: [0.01, -0.02, 0.01, 0] }];
  for (const [band, passes] of [["nonnegative", (x) => x >= 0], [1e-4, (x) => x > 1e-4]]) {
    const { mH, accept, accepted } = await judge(device, { band }, ...batches);
    assertEquals([...accept], [...mH].map((x) => Number(passes(x))));
    assert(accepted > 0 && accepted < accept.length);
  }
});

test("capo's groups of one are sequences, and its one group is the batch", async (device) => {
  const at = (options) => judge(device, options, randomBatch(1), randomBatch(2));
  assertClose(await at({ granularity: "group", groupSize: 1 }), await at({ granularity: "sequence" }), 1e-12);
  assertClose(await at({ granularity: "group", groupSize: 4 }), await at({ granularity: "batch" }), 1e-12);
  const second = Object.entries(randomBatch(1)).map(([name, x]) => [name, x.slice?.(x.length / 2) ?? x]);
  const alone = await judge(device, { sequences: 2, granularity: "batch" }, Object.fromEntries(second));
  assertClose(
    (await judge(device, { granularity: "group", groupSize: 2 }, randomBatch(1))).mH[1],
    alone.mH[0],
    1e-12,
  );
});

const { sequences: B, length: T, vocabulary: K } = SHAPE;

function tensors({ logits, actions, advantages }, weights) {
  const [shape, z] = [[B, T], constant(logits, [B, T, K])];
  return {
    logits: z,
    actions: constant(actions, shape),
    advantages: constant(advantages),
    weights: constant(weights, shape),
  };
}

const lossGradient = (inputs, options) =>
  grad((logits) => capoLoss({ ...inputs, logits }, options), inputs.logits);

test("capo with infinite thresholds, or no rate, gives the plain policy gradient", async (device) => {
  const batch = randomBatch(1);
  for (const [options, lr] of [[{}, 100], [{ deltaF: 1e-9, deltaH: 1e-9 }, 0]]) {
    const inputs = tensors(batch, (await judge(device, options, { ...batch, lr })).weights);
    const plain = (z) =>
      logSoftmax(z.div(0.9)).mul(oneHot(inputs.actions, K)).sum([1, 2]).dot(inputs.advantages).div(-B * T);
    const [ours, expected] = await device.evaluate([
      lossGradient(inputs, { temperature: 0.9 }),
      grad(plain, inputs.logits),
    ]);
    assertClose(ours, expected, 1e-12);
  }
});

test("capoLoss gives rejected tokens no gradient, whatever they hold", async (device) => {
  const batch = randomBatch(1);
  const weights = batch.actions.map((_, n) => n === 0 ? 0 : 0.1);
  const gradient = await device.evaluate(
    lossGradient(tensors({ ...batch, logits: batch.logits.with(1, NaN) }, weights)),
  );
  assert(gradient.every((x, i) => i < K ? x === 0 : Math.abs(x) > 0));
  const none = tensors(batch, weights.map(() => 0));
  assert((await device.evaluate([capoLoss(none), lossGradient(none)])).every((x) => x.every((y) => y === 0)));
});

test("capoLoss clips the ratio only where that is pessimistic", async (device) => {
  const cell = (x) => constant([x], [1, 1]);
  const loss = ([ratio, advantage]) =>
    capoLoss({
      logits: constant([0, 0], [1, 1, 2]),
      actions: cell(0),
      advantages: constant([advantage]),
      weights: cell(1),
      oldLogProbs: cell(Math.log(0.5 / ratio)),
    });
  const losses = await device.evaluate([[2, 1], [2, -1], [0.5, 1], [0.5, -1]].map(loss));
  assertClose(losses, [[-1.2], [2], [-0.5], [0.8]], 1e-12);
});

Deno.test("groupAdvantages gives equal rewards exactly 0, and a group of one its reward", () => {
  for (const objective of ["grpo", "drgrpo"]) {
    assertEquals([...groupAdvantages([0.1, 0.1, 0.1], { groupSize: 3, objective })], [0, 0, 0]);
    assertEquals([...groupAdvantages([0.1, 2], { groupSize: 1, objective })], [0.1, 2]);
  }
  assertLess(groupAdvantages([0, 1e-9], { groupSize: 2 })[1], 1e-4);
  assertThrows(() => groupAdvantages([1, 2, 3], { groupSize: 2 }), TypeError, "whole groups of 2, got 3");
  assertThrows(() => groupAdvantages([1, NaN], { groupSize: 2 }), RangeError, '"rewards[1]"');
});

import { grad } from "@gradus/autodiff";
import { constant, eye, full, logSoftmax, Random, Rng, softmax, stack } from "@gradus/kernels";
import { actionHead, daPgTdUpdate, daPolicyGradient, interpolateDistribution } from "@gradus/policy";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertThrows } from "@std/assert";

const evaluate = async (tensors) => (await sharedDevice("cpu-f64")).evaluate(tensors);
const head = actionHead({ categories: [3, 2], low: [1], high: [5], sigmaMin: [0.1], sigmaMax: [0.4] });
const z = new Random(1).normal([4, head.size]);
const actions = constant([0, 1, 1, 2, 0, 5, 1, 1, 2, 2, 0, 4.5], [4, 3]);

Deno.test("interpolateDistribution runs from the action's vertex to u, inside the simplex and the box", async () => {
  const u = head.distribution(z);
  const at = (omega) => interpolateDistribution(head, u, actions, full([4], omega));
  assertClose(await evaluate([at(1), at(0)]), await evaluate([u, head.vertex(actions)]), 1e-15);
  const between = at(0.3);
  const sums = [between.slice(1, 0, 3).sum(1), between.slice(1, 3, 5).sum(1)];
  assertClose(await evaluate(stack(sums)), Array(8).fill(1), 1e-12);
  const [[least], [largest]] = await evaluate([between.slice(1, 0, 5).min(), between.abs().max()]);
  assert(least >= 0 && largest <= 1);
});

Deno.test("a vertex gives back its action with the least deviation, also on asymmetric bounds", async () => {
  const vertex = await evaluate(head.vertex(constant([2, 0, 4.5])));
  assertClose(head.greedy(vertex), [2, 0, 4.5], 1e-12);
  assertClose(head.sample(vertex, { uniform: () => 0.999, normal: () => 1 }), [2, 0, 4.6], 1e-12);
});

Deno.test("daPolicyGradient equals the expected and the likelihood-ratio gradients of a linear critic", async () => {
  const [logits, q] = [constant([0.3, -1, 0.8]), constant([2, -1, 0.5])];
  const expected = grad((z) => softmax(z).dot(q), logits);
  const ratio = grad((z) => logSoftmax(z).dot(softmax(logits).mul(q.sub(7))), logits);
  const [ours, ...others] = await evaluate([
    daPolicyGradient(actionHead({ categories: [3] }), logits, q),
    expected,
    ratio,
  ]);
  assertClose([ours, ours], others, 1e-12);
});

Deno.test("daPolicyGradient equals the mean reparameterized gradient of a quadratic reward", async () => {
  const gaussian = actionHead({ low: [1], high: [5], sigmaMin: [0.1], sigmaMax: [0.4] });
  const raw = constant([0.2, -0.4]);
  const mu = (u) => u.slice(0, 0, 1).add(1).mul(2).add(1);
  const sigma = (u) => u.slice(0, 1).add(1).mul(Math.LN2).exp().mul(0.1);
  const slope = grad((u) => mu(u).sub(2).square().add(sigma(u).square()).neg(), gaussian.distribution(raw));
  // The noises ±1 have a standard normal's first two moments, which is all that a quadratic sees.
  const sampled = grad(
    (z) => mu(z.tanh()).add(sigma(z.tanh()).mul(constant([-1, 1]))).sub(2).square().mean().neg(),
    raw,
  );
  assertClose(await evaluate(daPolicyGradient(gaussian, raw, slope)), await evaluate(sampled), 1e-12);
});

Deno.test("daPolicyGradient is the deterministic policy gradient in the mean", async () => {
  const [raw, reward] = [constant([0.2, -0.4]), (action) => action.sin()];
  const gaussian = actionHead({ low: [-1], high: [1] });
  const slope = grad((u) => reward(u.slice(0, 0, 1)), gaussian.distribution(raw));
  const expected = [Math.cos(Math.tanh(0.2)) / Math.cosh(0.2) ** 2, 0];
  assertClose(await evaluate(daPolicyGradient(gaussian, raw, slope)), expected, 1e-12);
});

Deno.test("daPolicyGradient is the derivative of Q + αH, and sums to 0 in each softmax", async () => {
  const slope = new Random(2).normal(z.shape);
  const ours = daPolicyGradient(head, z, slope, { entropyCoef: 0.7 });
  const aim = (u) => u.dot(slope).add(head.entropy(u).sum().mul(0.7));
  assertClose(await evaluate(ours), await evaluate(grad((z) => aim(head.distribution(z)), z)), 1e-12);
  assertClose(
    await evaluate(stack([ours.slice(1, 0, 3).sum(1), ours.slice(1, 3, 5).sum(1)])),
    Array(8).fill(0),
    1e-12,
  );
});

testOnDevices("a saturated head has a finite entropy and gradient", async (device) => {
  using raw = device.variable([head.size], [1000, 0, 0, -1000, 0, 100, -100]);
  const gradient = daPolicyGradient(head, raw, full(raw.shape, 1), { entropyCoef: 1 });
  const expected = [[Math.log(0.1 * Math.sqrt(2 * Math.PI * Math.E))], Array(head.size).fill(0)];
  assertClose(await device.evaluate([head.entropy(head.distribution(raw)), gradient]), expected, 1e-5);
});

Deno.test("a head samples each choice at its probability, and clips to the bounds", () => {
  const rng = new Rng(3);
  const draws = Array.from({ length: 4000 }, () => head.sample([0.25, 0, 0.75, 1, 0, 1, 1], rng));
  const share = (test) => draws.filter(test).length / draws.length;
  assertClose([share(([a]) => a === 0), share(([, , x]) => x === 5)], [0.25, 0.5], 0.03);
  assertEquals(share(([a, b, x]) => a === 1 || b === 1 || x > 5), 0);
  assertEquals(head.sample([0.5, 0.4999, 0, 1, 0, 0, 0], { uniform: () => 0.99999, normal: () => 0 })[0], 1);
  const u = head.explore(rng);
  assertClose([u[0] + u[1] + u[2], u[3] + u[4]], [1, 1], 1e-12);
});

Deno.test("daPgTdUpdate does not bootstrap at a terminal", async () => {
  const policy = (theta, states) => softmax(states.matmul(theta));
  const [theta, states] = [eye(2), constant([1, 0], [1, 2])];
  const inputs = {
    policy,
    theta,
    w: theta,
    states,
    nextStates: states,
    actorStates: states,
    rewards: constant([1]),
  };
  const delta = (terminated) =>
    daPgTdUpdate({ ...inputs, terminated }, { actorLr: 1, criticLr: 1, gamma: 1 }).delta;
  const p = 1 / (1 + Math.exp(-1));
  const expected = [[1], [1 - p * (1 - p) * (2 * p - 1)]];
  assertClose(await evaluate([delta(constant([0])), delta(constant([1]))]), expected, 1e-12);
});

Deno.test("heads and estimators refuse what does not fit", () => {
  const bounds = { low: [0], high: [1] };
  for (
    const options of [{}, { categories: [0] }, { low: [0] }, { ...bounds, high: [0] }, {
      ...bounds,
      sigmaMin: [1],
    }]
  ) {
    assertThrows(() => actionHead(options), Error, "Cannot create an action head");
  }
  assertThrows(() => head.distribution(constant([1, 2])), TypeError, "shape […, 7], got shape [2]");
  assertThrows(() => head.greedy(Array(7).fill(NaN)), RangeError, '"u[0]"');
  assertThrows(() => interpolateDistribution(head, z, actions, constant(0.5)), TypeError, '"omega"');
  assertThrows(() => daPolicyGradient(head, z, z.slice(0, 0, 1)), TypeError, '"criticGradient"');
});

import { assertEquals, assertThrows } from "@std/assert";
import { hvp } from "@gradus/autodiff";
import { constant, eye, stack } from "@gradus/kernels";
import { parameters, partition } from "@gradus/core";
import { method } from "@gradus/core/authoring";
import { sgd } from "@gradus/first-order";
import { createParams, meanLoss, mlp, sequential } from "@gradus/nn";
import {
  activationOf,
  backward,
  lossCurvature,
  lossFactors,
  networkNeed,
  requireLayers,
} from "@gradus/nn/layers";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { ACTIVATIONS, bindRandom, CNN, random, transformer } from "./_test_models.ts";

const evaluate = async (tensors) => (await sharedDevice("cpu-f64")).evaluate(tensors);

function walk(network, point) {
  const traces = network.trace(point);
  const found = {};
  traces.reduceRight((cotangent, trace) => {
    const { input, grads } = backward(trace, cotangent);
    Object.assign(found, grads);
    return input;
  }, network.seed(traces.at(-1).output));
  return network.join(found);
}

function walker(need = networkNeed()) {
  return method("walker", (_, step) => {
    const network = step.need(need);
    requireLayers("walker", network.model, ["linear", "activation", "residual", "embedding"]);
    return walk(network, step.params).neg();
  });
}

Deno.test("backward, layer by layer, gives the gradient at any point", async () => {
  for (const model of [CNN, transformer()]) {
    const { params, objective } = bindRandom(await sharedDevice("cpu-f64"), model, "crossEntropy");
    const point = random(5, params.flat.shape);
    assertClose(...await evaluate([walk(objective.network, point), objective.gradAt.traced(point)]), 1e-12);
  }
});

Deno.test("backward shares its products with the objective's gradient", async () => {
  const { params, objective } = bindRandom(await sharedDevice("cpu"), mlp([4, 5, 3]), "crossEntropy");
  using optimizer = walker().init(params);
  optimizer.step(objective);
  assertEquals(optimizer.explain().match(/^pass \d+: matmul/gm).length, 5);
});

Deno.test("backward takes other inputs and weights", async () => {
  const [layer] = mlp([2, 1], { names: ["W", "b"] }).layers;
  const weights = { weight: constant([3, 4], [1, 2]), bias: constant([0]) };
  const { input, grads } = backward(
    { layer, input: constant([1, 2], [1, 2]), weights },
    constant([10], [1, 1]),
  );
  assertClose(await evaluate([input, grads.W1, grads.b1]), [[30, 40], [10, 20], [10]], 0);
});

Deno.test("the network narrows to a partition's tensors", async () => {
  const { params, objective } = bindRandom(await sharedDevice("cpu-f64"), mlp([2, 3, 2]), "squaredError");
  const expected = await evaluate(params.flat.sub(objective.grads));
  using optimizer = partition(/weight/, walker(), sgd({ lr: 1 })).init(params);
  optimizer.step(objective);
  assertClose(await params.flat.read(), expected, 1e-12);
});

Deno.test("networkNeed lets a method refuse a layer by name at init", async () => {
  const device = await sharedDevice("cpu");
  assertThrows(() => walker().init(createParams(device, CNN)), TypeError, 'no rule for layer "conv2d1"');
  assertThrows(() => walker().init(createParams(device, transformer())), TypeError, 'layer "layerNorm1"');
  const params = parameters(device, { W1: [1, 2], b1: [1] });
  assertThrows(() => walker().init(params), TypeError, "belong to no model");
  using optimizer = walker(networkNeed({ model: mlp([2, 1], { names: ["W", "b"] }) })).init(params);
  assertThrows(() => optimizer.step({ W1: [0, 0], b1: [0] }), TypeError, 'needs "network"');
});

Deno.test("activationOf gives derivatives that match finite differences, and true flags", async () => {
  const x = constant([-800, -1.3, -0.2, 0.4, 2, 800]);
  for (const type of ACTIVATIONS) {
    const { value, slope, curvature, odd, piecewiseLinear } = activationOf(
      sequential([6], [{ type }]).layers[0],
    );
    const difference = (f) => f(x.add(1e-5)).sub(f(x.sub(1e-5))).div(2e-5);
    const [first, second, evenPart, ...expected] = await evaluate([
      slope(x),
      curvature(x),
      value(x).add(value(x.neg())),
      difference(value),
      difference(slope),
    ]);
    assertClose([first, second], expected, 1e-7, type);
    assertEquals(
      [odd, piecewiseLinear],
      [evenPart, second].map((values) => values.every((y) => y === 0)),
      type,
    );
  }
  assertEquals(activationOf(CNN.layers[0]), undefined);
});

Deno.test("lossCurvature and lossFactors match the Hessian of each loss", async () => {
  const z = random(1, [2, 3]);
  for (const loss of ["crossEntropy", "squaredError", "halfSquaredError", "logistic"]) {
    const y = loss === "crossEntropy" ? constant([0, 2]) : random(2, [2, 3]).abs();
    const column = (k) => hvp((z) => meanLoss(loss, z, y), z, eye(3).slice(0, k, k + 1).broadcastTo([2, 3]));
    const hessians = stack([0, 1, 2].map(column), 1);
    const seeds = lossFactors(loss, z);
    const found = await evaluate([lossCurvature(loss, z), seeds.transpose().matmul(seeds).div(2)]);
    assertClose(found, await evaluate([hessians.mul(eye(3)).sum(2), hessians]), 1e-12, loss);
  }
});

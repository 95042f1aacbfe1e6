import { assertAlmostEquals, assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { createParams, initialWeights, mlp, sequential } from "@gradus/nn";
import { sharedDevice } from "@gradus/test-support/devices";
import { linear, transformer } from "./_test_models.ts";

Deno.test("sequential names the layer that it refuses", () => {
  const cases = [
    [[4], [linear(0)], 'layer "linear1": "outputs" must be an integer in [1, ∞), got 0'],
    [[4], [linear(2), linear(2, { units: 3 })], 'layer "linear2": unknown option "units"'],
    [[4], [linear(2), { type: "dropout" }], 'layer 2: "type" must be one of "linear"'],
    [[4], [null], 'layer 1: "type" must be'],
    [
      [4],
      [{ type: "conv2d", channels: 2, kernel: 3 }],
      '"conv2d1": its input must be [channels, height, width], got [4]',
    ],
    [
      [1, 2, 2],
      [{ type: "maxPool2d", size: 3, name: "pool" }],
      '"pool": its input must hold a window of 3 × 3',
    ],
    [[3, 4], [{ type: "attention", heads: 3 }], "a width that 3 heads divide, got [3, 4]"],
    [
      [4],
      [{ type: "residual", layers: [linear(3)] }],
      '"residual1": its input must have the shape that its layers give',
    ],
    [[4], [{ type: "layerNorm", axes: 2 }], '"layerNorm1": its input must have at least 2 axes'],
    [[4], [linear(2), { type: "embedding", vocabulary: 3, width: 2 }], "it takes tokens"],
    [[4], [linear(4, { weight: "w" }), linear(4, { weight: "w" })], 'the tensor name "w" is taken'],
    [[4], [linear(4, { name: "linear2" }), linear(4)], '"linear2": the name is taken'],
    [4, [linear(4)], '"input" must be a list of positive integers'],
    [[4], [], '"layers" must be a list of one layer or more'],
  ];
  for (const [input, layers, message] of cases) assertThrows(() => sequential(input, layers), Error, message);
  assertThrows(() => mlp([4]), TypeError, '"sizes" must be two positive integers or more');
});

Deno.test("mlp arranges and names its layers", () => {
  const model = mlp([3, 4, 2], { activation: "leakyRelu", layerNorm: true, names: ["W", "b"] });
  assertEquals(model.layers.map(({ name }) => name), ["linear1", "layerNorm1", "leakyRelu1", "linear2"]);
  assertEquals(model.tensors.map(({ name }) => name), ["W1", "b1", "W2", "b2"]);
  assertEquals(mlp([3, 2], { bias: false }).tensors.map(({ name }) => name), ["linear1.weight"]);
});

Deno.test("createParams leaves only hidden matrices without a role", async () => {
  using params = createParams(await sharedDevice("cpu"), transformer({ fused: true, bias: true }));
  const names = (selector) => params.layout.select(selector).tensors.map(({ name }) => name);
  assertEquals(names({ role: "head" }), ["linear3.weight"]);
  assertEquals(names({ role: "embedding" }), ["embedding1.positions", "embedding1.weight"]);
  assertEquals(names({ role: "bias" }), names(/bias$/i));
  assertEquals(names(({ role, shape }) => !role && shape.length > 1), [
    "attention1.output",
    "attention1.qkv",
    "linear1.weight",
    "linear2.weight",
  ]);
  assertEquals(params.readSync()["layerNorm1.gain"], Float32Array.of(1, 1, 1, 1));
  assertEquals(sequential([2], [linear(2, { head: false })]).tensors[0].kind, "weight");
});

Deno.test("initialWeights draws with each scheme's variance, from its seed", () => {
  const model = sequential([10, 3, 3], [{
    type: "conv2d",
    channels: 200,
    kernel: 3,
    weight: "w",
    bias: "b",
  }]);
  const variances = {
    uniform: 1 / 270,
    lecunNormal: 1 / 90,
    lecunUniform: 1 / 90,
    heNormal: 2 / 90,
    glorotUniform: 2 / 1890,
    zeros: 0,
  };
  for (const [weights, variance] of Object.entries(variances)) {
    const { w, b } = initialWeights(model, { weights });
    assertAlmostEquals(w.reduce((sum, x) => sum + x * x, 0) / w.length, variance, 0.05 * variance);
    assertEquals(b, new Float32Array(200));
  }
  assertEquals(initialWeights(model, { seed: 1 }), initialWeights(model, { seed: 1 }));
  assertNotEquals(initialWeights(model, { seed: 1 }), initialWeights(model, { seed: 2 }));
  assertAlmostEquals(Math.max(...initialWeights(model, { biases: "uniform" }).b), 90 ** -0.5, 0.005);
});

Deno.test("sparse weights have an exact count of zeros, and keep one weight a unit", () => {
  for (const [fanIn, kept] of [[128, 12], [20, 2], [11, 1], [4, 1], [1, 1]]) {
    const { W1 } = initialWeights(mlp([fanIn, 6], { names: ["W", "b"] }), { weights: "sparse" });
    for (let row = 0; row < W1.length; row += fanIn) {
      assertEquals(W1.slice(row, row + fanIn).filter(Boolean).length, kept);
    }
  }
});

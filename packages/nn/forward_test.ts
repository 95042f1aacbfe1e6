import { assertEquals, assertNotEquals, assertThrows } from "@std/assert";
import { arange, constant } from "@gradus/kernels";
import { createParams, forward, meanLoss, mlp, sequential } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { random, transformer } from "./_test_models.ts";

const evaluate = async (tensor) => (await sharedDevice("cpu-f64")).evaluate(tensor);
const apply = (layer, x, weights = {}) => evaluate(forward(sequential(x.shape, [layer]), weights, x));
const sum = (length, term) => Array.from({ length }, (_, i) => term(i)).reduce((a, b) => a + b, 0);

Deno.test("activations follow their formulas", async () => {
  const sigmoid = (x) => 1 / (1 + Math.exp(-x));
  const formulas = {
    identity: (x) => x,
    relu: (x) => Math.max(x, 0),
    leakyRelu: (x) => x > 0 ? x : 0.01 * x,
    elu: (x) => x > 0 ? x : Math.expm1(x),
    tanh: Math.tanh,
    sigmoid,
    gelu: (x) => 0.5 * x * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))),
    silu: (x) => x * sigmoid(x),
    softplus: (x) => Math.log1p(Math.exp(x)),
  };
  const xs = [-200, -1.5, 0, 0.3, 200];
  for (const [type, f] of Object.entries(formulas)) {
    assertClose(await apply({ type }, constant(xs)), xs.map(f), 1e-12, type);
  }
});

Deno.test("conv2d is a cross-correlation with stride and zero padding", async () => {
  const model = sequential([2, 5, 4], [
    { type: "conv2d", channels: 3, kernel: [2, 3], stride: 2, padding: 1, weight: "w", bias: "b" },
  ]);
  const tensors = [random(1, [2, 2, 5, 4]), random(2, [3, 2, 2, 3]), random(3, [3])];
  const [x, w, b] = tensors.map(({ op }) => op.values);
  const pixel = (n, c, i, j) => i >= 0 && i < 5 && j >= 0 && j < 4 ? x[((n * 2 + c) * 5 + i) * 4 + j] : 0;
  const expected = Array.from({ length: 36 }, (_, at) => {
    const [n, o, i, j] = [at / 18 | 0, at % 18 / 6 | 0, at % 6 / 2 | 0, at % 2];
    return b[o] +
      sum(12, (k) => w[o * 12 + k] * pixel(n, k / 6 | 0, 2 * i + (k % 6 / 3 | 0) - 1, 2 * j + k % 3 - 1));
  });
  assertEquals(model.output, [3, 3, 2]);
  assertClose(await evaluate(forward(model, { w: tensors[1], b: tensors[2] }, tensors[0])), expected, 1e-12);
});

Deno.test("pooling drops what no window covers, and windows may overlap", async () => {
  const x = arange(15).reshape([1, 3, 5]);
  assertClose(await apply({ type: "maxPool2d", size: 2 }, x), [6, 8], 0);
  assertClose(await apply({ type: "avgPool2d", size: 2 }, x), [3, 5], 0);
  assertClose(await apply({ type: "maxPool2d", size: 3, stride: 2 }, x), [12, 14], 0);
  assertClose(await apply({ type: "avgPool2d", size: 2, stride: 1 }, x), [3, 4, 5, 6, 8, 9, 10, 11], 0);
});

Deno.test("norms work over the chosen trailing axes", async () => {
  const x = constant([1, 3, 5, 7], [2, 2]);
  const weights = { g: constant([2, 3]), b: constant([10, 20]) };
  assertClose(await apply({ type: "layerNorm", eps: 3, gain: "g", bias: "b" }, x, weights), [
    9,
    21.5,
    9,
    21.5,
  ], 1e-12);
  assertClose(
    await apply({ type: "layerNorm", axes: 2, eps: 4, gain: false }, x),
    [-1, -1 / 3, 1 / 3, 1],
    1e-12,
  );
  assertClose(await apply({ type: "rmsNorm", axes: 2, eps: 4, gain: false }, x), [0.2, 0.6, 1, 1.4], 1e-12);
});

Deno.test("embedding adds positions, and a residual block its input", async () => {
  const layer = { type: "embedding", vocabulary: 3, width: 2, weight: "e", positions: "p" };
  const weights = { e: arange(6).reshape([3, 2]), p: constant([10, 10, 20, 20], [2, 2]) };
  assertClose(await apply(layer, constant([2, 0]), weights), [14, 15, 20, 21], 0);
  assertClose(await apply({ type: "residual", layers: [{ type: "relu" }] }, constant([-1, 2])), [-1, 4], 0);
});

Deno.test("attention matches plain loops, with separate or fused weights", async () => {
  const [x, qkv, output] = [random(1, [3, 4]), random(2, [12, 4]), random(3, [4, 4])];
  const project = (part, t, i) =>
    sum(4, (j) => qkv.op.values[(part * 4 + i) * 4 + j] * x.op.values[t * 4 + j]);
  function mixed(t, i) {
    const head = i - i % 2;
    const weight = (s) =>
      Math.exp(sum(2, (d) => project(0, t, head + d) * project(1, s, head + d)) / Math.SQRT2);
    return sum(t + 1, (s) => weight(s) * project(2, s, i)) / sum(t + 1, weight);
  }
  const expected = Array.from(
    { length: 12 },
    (_, at) => sum(4, (i) => output.op.values[at % 4 * 4 + i] * mixed(at >> 2, i)),
  );
  const [query, key, value] = [0, 4, 8].map((start) => qkv.slice(0, start, start + 4));
  const weights = { "a.query": query, "a.key": key, "a.value": value, "a.qkv": qkv, "a.output": output };
  for (const fused of [false, true]) {
    assertClose(await apply({ type: "attention", name: "a", heads: 2, fused }, x, weights), expected, 1e-12);
  }
});

Deno.test("a transformer sent through JSON sees no later token", async () => {
  const model = JSON.parse(JSON.stringify(transformer()));
  assertEquals(model, transformer());
  using params = createParams(await sharedDevice("cpu-f64"), model);
  const z = await evaluate(forward(model, params, constant([1, 2, 3, 1, 2, 4], [2, 3])));
  assertClose(z.slice(0, 10), z.slice(15, 25), 1e-14);
  assertNotEquals(z.slice(10, 15), z.slice(25));
});

Deno.test("forward takes weights in three forms and checks shapes", async () => {
  const model = mlp([2, 1], { names: ["W", "b"] });
  using params = createParams(await sharedDevice("cpu-f64"), model);
  params.write({ W1: [1, 2], b1: [3] });
  const x = constant([10, 100]);
  for (const weights of [params, params.flat, params.layout.split(params.flat)]) {
    assertClose(await evaluate(forward(model, weights, x)), [213], 0);
  }
  assertThrows(() => forward(model, x, x), TypeError, "flat weights must have shape [3], got [2]");
  assertThrows(() => forward(model, { W1: x }, x), TypeError, '"W1" of shape [1, 2], got [2]');
  assertThrows(() => forward(model, params, random(1, [2, 3])), TypeError, "[rows, 2], got [2, 3]");
});

Deno.test("meanLoss has the documented constants, and copes with huge logits", async () => {
  const [z, y] = [constant([0, Math.log(3), 1000, -1000], [2, 2]), constant([1, 0, 0, 1], [2, 2])];
  const w = constant([3, 0, 0, 5], [2, 2]);
  const losses = [
    meanLoss("crossEntropy", z, constant([0, 1])),
    meanLoss("logistic", z, y),
    meanLoss("squaredError", w, y),
    meanLoss("halfSquaredError", w, y),
  ];
  assertClose(await evaluate(losses), [[Math.log(4) / 2 + 1000], [Math.log(8) / 4 + 500], [5], [5]], 1e-12);
  assertClose(await evaluate(meanLoss("halfSquaredError", w.reshape([1, 4]), y.reshape([1, 4]))), [10], 0);
  assertThrows(
    () => meanLoss("squaredError", z, constant([0, 1])),
    TypeError,
    "need targets of shape [2, 2]",
  );
});

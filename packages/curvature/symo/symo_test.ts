import { parameters } from "@gradus/core";
import { symo } from "@gradus/curvature/symo";
import { constant, eigh, where } from "@gradus/kernels";
import { createParams, mlp, sequential } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { testVectors } from "@gradus/test-support/vectors";
import { assert, assertEquals, assertGreater, assertThrows } from "@std/assert";
import { normals } from "../smw/_test_networks.ts";
import { replayers } from "./symo_replay.ts";

testVectors(import.meta.url, replayers);

testConformance(import.meta.url, {
  name: "symo",
  create: symo,
  options: {
    eps: 1e-3,
    layers: [{ weight: "W1", bias: "b1" }, { weight: "W2" }, { weight: "W3", bias: "b3" }],
  },
  variations: [{ lr: 0.2 }, { lrDecay: 0.5 }, { betaH: 0.2 }, { eps: 0.1 }, { floor: 0.5 }, {
    symmetry: "sign",
  }],
  invalid: [{ lr: -1 }, { lrDecay: 0 }, { betaH: 1 }, { eps: -1 }, { floor: 2 }, { symmetry: "rotation" }, {
    layers: ["W1", "W2"],
  }],
  tensors: { W1: [4, 2], b1: [4], W2: [3, 4], W3: [2, 3], b3: [2] },
});

const network = (sizes, options) => mlp(sizes, { activation: "tanh", names: ["W", "b"], ...options });
const gradientsOf = ({ tensors }, seed = 0) =>
  Object.fromEntries(
    tensors.map(({ name, shape }, i) => [name, normals(seed + i, shape.reduce((a, b) => a * b))]),
  );
const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record).map(([name, values]) => [name, values.map(change)]));

/** The direction of the first step, by tensor. */
async function direction(model, grads, options, device = "cpu-f64") {
  using params = createParams(await sharedDevice(device), model, { weights: "zeros" });
  using optimizer = symo({ lr: 1, ...options }).init(params);
  optimizer.step(grads);
  return mapValues(params.readSync(), (x) => -x);
}

function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((first, i) => permutations(items.toSpliced(i, 1)).map((rest) => [first, ...rest]));
}

/** Every way to rearrange the hidden units: for each layer of units, a list of [source, sign]. */
function symmetries(sizes, signed) {
  return sizes.reduce((found, size, l) => {
    const units = [...Array(size).keys()];
    const isHidden = l > 0 && l < sizes.length - 1;
    const ways = (isHidden ? permutations(units) : [units]).flatMap((order) =>
      Array.from(
        { length: isHidden && signed ? 2 ** size : 1 },
        (_, flips) => order.map((source, i) => [source, flips >> i & 1 ? -1 : 1]),
      )
    );
    return found.flatMap((earlier) => ways.map((way) => [...earlier, way]));
  }, [[]]);
}

function rearranged(tensors, units) {
  return Object.fromEntries(
    Object.entries(tensors).map(([name, values]) => {
      const [rows, columns] = [units[name[1]], name[0] === "W" ? units[name[1] - 1] : [[0, 1]]];
      return [
        name,
        rows.flatMap(([i, s]) => columns.map(([j, t]) => s * t * values[i * columns.length + j])),
      ];
    }),
  );
}

for (
  const [activation, sizes, bias] of [
    ["tanh", [2, 3, 2], false],
    ["tanh", [2, 2, 2, 2, 1], true],
    ["relu", [2, 3, 2], true],
    ["relu", [2, 3, 2, 3, 2], true],
    ["relu", [2, 1, 3, 2], false],
  ]
) {
  Deno.test(`symo equals the dense average over the symmetries of ${activation} ${sizes.join("-")}`, async () => {
    const model = network(sizes, { activation, bias });
    const [grads, eps] = [gradientsOf(model), 0.01];
    const flat = (tensors) => model.tensors.flatMap(({ name }) => [...tensors[name]]);
    const group = symmetries(sizes, activation === "tanh");
    const orbit = constant(group.flatMap((units) => flat(rearranged(grads, units)))).reshape([
      group.length,
      -1,
    ]);
    const { values, vectors } = eigh(orbit.transpose().matmul(orbit).div(group.length));
    const dense = vectors.matmul(
      constant(flat(grads)).matmul(vectors).div(where(values.gt(0), values, 0).add(eps).sqrt()),
    );
    const found = await direction(model, grads, { eps });
    assertClose(flat(found), await (await sharedDevice("cpu-f64")).evaluate(dense), 1e-9);
    const units = group.at(-1);
    assertClose(await direction(model, rearranged(grads, units), { eps }), rearranged(found, units), 1e-9);
  });
}

const TWO_LAYERS = network([2, 6, 1], { bias: false });

Deno.test("symo's first direction has orthogonal columns of length √width", async () => {
  const { W1, W2 } = await direction(TWO_LAYERS, gradientsOf(TWO_LAYERS));
  const columns = [W1.filter((_, i) => i % 2 === 0), W1.filter((_, i) => i % 2 === 1), W2];
  const gram = columns.map((a) => columns.map((b) => a.reduce((sum, x, i) => sum + x * b[i], 0)));
  assertClose(gram, [[6, 0, 0], [0, 6, 0], [0, 0, 6]], 1e-10);
});

Deno.test("symo ignores the gradient's scale, turns with the inputs, and couples the layers", async () => {
  const grads = gradientsOf(TWO_LAYERS);
  const usual = await direction(TWO_LAYERS, grads);
  assertClose(await direction(TWO_LAYERS, mapValues(grads, (x) => 1e-6 * x)), usual, 1e-10);
  const turned = ({ W1, W2 }) => ({ W2, W1: W1.map((x, i) => 0.6 * x + (i % 2 ? 0.8 : -0.8) * W1[i ^ 1]) });
  assertClose(await direction(TWO_LAYERS, turned(grads)), turned(usual), 1e-10);
  const { W1 } = await direction(TWO_LAYERS, { ...grads, W2: normals(9, 6) });
  assertGreater(Math.max(...W1.map((x, i) => Math.abs(x - usual.W1[i]))), 0.01);
});

Deno.test("symo in float32 copes with a singular covariance and a zero gradient", async () => {
  const model = network([12, 3, 4]);
  const grads = gradientsOf(model);
  assertClose(await direction(model, grads, {}, "cpu"), await direction(model, grads), 5e-3);
  const still = await direction(model, mapValues(grads, () => 0), {}, "cpu");
  assert(Object.values(still).every((values) => values.every((x) => x === 0)));
});

Deno.test("symo honours a weight's inputAxis", async () => {
  const grads = gradientsOf(TWO_LAYERS);
  const transposed = (values) => [0, 1].flatMap((j) => [...values].filter((_, i) => i % 2 === j));
  const specs = { W1: { shape: [2, 6], inputAxis: 0 }, W2: { shape: [6, 1], inputAxis: 0 } };
  using params = parameters(await sharedDevice("cpu-f64"), specs);
  using optimizer = symo({ lr: 1, symmetry: "sign", layers: [{ weight: "W1" }, { weight: "W2" }] }).init(
    params,
  );
  optimizer.step({ ...grads, W1: transposed(grads.W1) });
  const { W1, W2 } = await direction(TWO_LAYERS, grads);
  assertClose(mapValues(params.readSync(), (x) => -x), { W1: transposed(W1), W2 }, 1e-12);
});

Deno.test("symo refuses at init, by name, what is not a chain of dense layers", async () => {
  const device = await sharedDevice("cpu");
  const dense = { type: "linear", outputs: 2 };
  for (
    const [model, message, options] of [
      [
        sequential([1, 2, 2], [{ type: "conv2d", channels: 1, kernel: 1 }, { type: "flatten" }, dense]),
        '"conv2d1"',
      ],
      [mlp([2, 2, 2], { layerNorm: true }), '"layerNorm1"'],
      [sequential([2], [dense, { type: "residual", layers: [dense] }, dense]), '"residual1"'],
      [sequential([3, 2], [dense, { type: "flatten" }, dense]), '"linear1" must take a vector'],
      [mlp([2, 2, 2]), '"relu1"', { symmetry: "sign" }],
      [mlp([2, 2]), "two dense layers or more"],
      [TWO_LAYERS, '"W1" must be a matrix with 1 inputs', { layers: [{ weight: "W2" }, { weight: "W1" }] }],
      [network([2, 3, 1]), '"b2" must have 3 entries', {
        layers: [{ weight: "W1", bias: "b2" }, { weight: "W2" }],
      }],
    ]
  ) {
    using params = createParams(device, model);
    const { buffers } = device.stats;
    assertThrows(() => symo(options).init(params), TypeError, message);
    assertEquals(device.stats.buffers, buffers);
  }
  using loose = parameters(device, { a: [2, 2], b: [2, 2] });
  assertThrows(() => symo().init(loose), TypeError, 'list the "layers"');
});

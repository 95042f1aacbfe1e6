import { assertEquals, assertThrows } from "@std/assert";
import {
  concat,
  constant,
  hostCall,
  iterate,
  logSoftmax,
  ranges,
  repeat,
  Rng,
  scatterAdd,
  segmentMax,
  segmentSum,
  shift,
  softmax,
  stack,
  topK,
  when,
  where,
} from "@gradus/kernels";
import { grad, hvp, jvp, valueAndGrad, vjp } from "@gradus/autodiff";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";

const row = (x, i) => x.slice(0, i, i + 1);
const positive = (x) => x.square().add(0.5);
const each = (...names) => Object.fromEntries(names.map((name) => [name, (x) => x[name]()]));
const pairs = (...names) =>
  Object.fromEntries(names.map((name) => [name, (x) => x[name](row(x, 1).add(1.7))]));

/** Functions of a 3 × 4 matrix. */
const CASES = {
  ...each(
    "neg",
    "abs",
    "exp",
    "expm1",
    "tanh",
    "sigmoid",
    "softplus",
    "sin",
    "cos",
    "flushSubnormals",
    "square",
  ),
  ...pairs("add", "sub", "mul", "div"),
  "sqrt, log and log1p": (x) => stack([positive(x).sqrt(), positive(x).log(), positive(x).log1p()]),
  "powers": (x) => stack([x.pow(3), positive(x).pow(-2), positive(x).pow(x)]),
  "maximum and minimum": (x) => stack([x.maximum(x.cos().sub(0.8)), x.minimum(x.neg()), x.clamp(-0.4, 0.3)]),
  "where": (x) => where(x.gt(0), x.sin(), x.mul(row(x, 0))),
  "piecewise constants": (x) =>
    x.mul(x.sign().add(x.floor()).add(x.round()).add(x.abs().cast("u32").cast("float"))),
  "transpose": (x) => x.reshape([2, 3, 2]).transpose([1, 2, 0]),
  "broadcast": (x) => x.reshape([3, 1, 4]).broadcastTo([2, 3, 2, 4]),
  "strided slices": (x) =>
    concat([x.slice(1, 1, 4, 2), x.slice(1, 0, 4, 3), x.slice(0, 0, 3, 2)].map((y) => y.flatten())),
  "slices that tile, overlap and leave gaps": (x) =>
    x.slice(1, 0, 1).mul(x.slice(1, 2, 4)).mul(x.slice(1, 1, 3)),
  "concat and pad": (x) => concat([x, x.sin().slice(1, 1)], 1).pad(0, 1, 2, 0.5),
  "sums": (x) => x.sum(0).mul(x.mean(1, { keepDims: true })).add(x.sum()),
  "max and min": (x) => x.max(0).mul(x.min(1, { keepDims: true })).add(x.max()),
  "ranges": (x) =>
    ranges(x.flatten(), [{ start: 7, length: 4 }, { start: 1, length: 2 }, { start: 2, length: 6 }]),
  "repeat": (x) => repeat(x.sum(0), [2, 0, 3, 1]),
  "shift": (x) => shift(x.flatten(), 2, [5, 1, 6]).add(shift(x.flatten(), -1)),
  "segmentSum": (x) => segmentSum(x.flatten(), [5, 0, 7]),
  "segmentMax": (x) => segmentMax(x.flatten(), [5, 3, 4, 0]).slice(0, 0, 3),
  "take": (x) => x.take(constant([2, 0, 2, 9], [2, 2])).add(x.take(constant([1]), 1).sum()),
  "takeAlong": (x) => x.takeAlong(constant([0, 0, 3, 1, 2, 2], [3, 2])),
  "takeAlong from a stretched source": (x) => row(x, 1).takeAlong(constant([0, 0, 3, 1], [2, 2])),
  "scatterAdd of rows": (x) => scatterAdd(x, constant([1, 4, 1]), 5),
  "scatterAdd of entries": (x) => scatterAdd(x, constant([0, 1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0], [3, 4]), 2, 1),
  "topK": (x) => topK(x, 2).values,
  "matmul": (x) => x.matmul(x.sin().reshape([4, 3])),
  "matmul of transposes": (x) => x.transpose().matmul(x.cos().reshape([4, 3]).transpose()),
  "matmul of batches": (x) => x.reshape([4, 3]).slice(0, 0, 2).matmul(x.reshape([2, 2, 3]).transpose()),
  "matmul with vectors": (x) => x.sum(1).matmul(x).add(x.matmul(x.sum(0)).sum()),
  "softmax": (x) => softmax(x).add(logSoftmax(x, 0)),
};

function random(seed, shape) {
  const rng = new Rng(seed);
  return constant(Array.from({ length: shape.reduce((a, b) => a * b, 1) }, () => rng.uniform(-1, 1)), shape);
}

const [X, V] = [random(1, [3, 4]), random(2, [3, 4])];
const slopeAlong = (f, v) => f(X.add(v.mul(1e-5))).sub(f(X.sub(v.mul(1e-5)))).div(2e-5);
/** Not linear, so that even a view has a Hessian. */
const scalarOf = (f) => (x) => {
  const y = f(x);
  return y.sin().dot(random(3, y.shape));
};

for (const [name, f] of Object.entries(CASES)) {
  Deno.test(`grad, jvp and hvp match finite differences for ${name}`, async () => {
    const scalar = scalarOf(f);
    const gradient = (x) => grad(scalar, x);
    const device = await sharedDevice("cpu-f64");
    const found = await device.evaluate([gradient(X).dot(V), jvp(f, X, V).tangent, hvp(scalar, X, V)]);
    assertClose(found, await device.evaluate([scalar, f, gradient].map((g) => slopeAlong(g, V))), 1e-7);
  });
}

testOnDevices("derivatives agree with those in float64", async (device) => {
  const names = ["maximum and minimum", "strided slices", "max and min", "segmentMax", "take", "takeAlong"];
  const products = names.map((name) => hvp(scalarOf(CASES[name]), X, V));
  assertClose(
    await device.evaluate(products),
    await (await sharedDevice("cpu-f64")).evaluate(products),
    1e-5,
  );
});

async function assertValues(tensors, expected) {
  const values = await (await sharedDevice("cpu-f64")).evaluate(tensors);
  assertEquals(values.map((array) => Array.from(array, (x) => x + 0)), expected);
}

Deno.test("grad arranges its result like the argument, with zeros for what is unused", async () => {
  const [a, b] = [constant([1, 2]), constant(3)];
  const record = valueAndGrad(({ a }) => a.dot(a), { a, b, empty: constant([]) });
  const list = grad(([a, b]) => a.mul(b).sum(), [a, b]);
  await assertValues([record.value, ...Object.values(record.grad), ...list], [[5], [2, 4], [0], [], [3, 3], [
    3,
  ]]);
});

Deno.test("grad tells its argument from other uses of the same tensor", async () => {
  const x = constant([2, 3]);
  const nested = grad((a) => a.mul(grad((b) => a.mul(b).sum(), a)).sum(), x);
  const twice = grad(([a, b]) => a.square().mul(b).sum(), [x, x]);
  const stopped = grad((a) => a.dot(a.stopGradient()), x);
  await assertValues([grad((a) => a.dot(x), x), stopped, nested, ...twice], [
    [2, 3],
    [2, 3],
    [4, 6],
    [8, 18],
    [4, 9],
  ]);
});

Deno.test("grad settles ties as documented", async () => {
  const x = constant([0, 0, -1]);
  const gradients = [(a) => a.maximum(0).sum(), (a) => a.abs().sum(), (a) => a.max()].map((f) => grad(f, x));
  await assertValues(gradients, [[0, 0, 0], [0, 0, -1], [0.5, 0.5, 0]]);
});

Deno.test("vjp and jvp handle several results, and records in any order", async () => {
  const f = ({ a, b }) => ({ product: a.mul(b), same: a });
  const at = { a: constant(2), b: constant(3) };
  const back = vjp(f, at).pullback({ same: constant(100), product: constant(1) });
  const { tangent } = jvp(f, at, { b: constant(10), a: constant(1) });
  await assertValues([back.a, back.b, tangent.product, tangent.same], [[103], [2], [23], [1]]);
});

Deno.test("grad refuses loops and routines by name, unless no derivative reaches them", async () => {
  const loop = (x) => iterate([x], { times: 2 }, ([y]) => [y.square()])[0];
  const branch = (x) => when(X.sum(), () => [x.square()], [X])[0];
  const call = (x) => hostCall("scatterAdd", [x], [[2]], () => {})[0];
  assertThrows(() => grad((x) => loop(x).sum(), X), TypeError, "through iterate() or when()");
  assertThrows(() => grad((x) => branch(x).sum(), X), TypeError, "through iterate() or when()");
  assertThrows(() => grad((x) => call(x).sum(), X), TypeError, 'through "scatterAdd"');
  await assertValues([grad((x) => x.dot(loop(x).stopGradient()), constant([1, 2]))], [[1, 16]]);
});

Deno.test("grad, vjp and hvp name what is wrong with their arguments", () => {
  const sum = (x) => x.sum();
  assertThrows(() => grad((x) => x, X), TypeError, "must be one number, got shape [3, 4]");
  assertThrows(() => grad(() => 1, X), TypeError, "the result must be a float tensor, got number");
  assertThrows(() => grad(sum, { w: [1] }), TypeError, 'entry "w" of the argument must be a float tensor');
  assertThrows(() => grad(sum, X.cast("u32")), TypeError, "got a u32 tensor");
  assertThrows(
    () => hvp(sum, X, V.flatten()),
    TypeError,
    "the direction must be a float tensor of shape [3, 4]",
  );
  assertThrows(() => vjp((x) => [x], X).pullback([V, V]), TypeError, 'entry "1" of the cotangent');
});

import { adamw, scheduleFree, sgd } from "@gradus/first-order";
import { cpu, Rng } from "@gradus/kernels";
import { environmentProblem, modelProblem, train } from "@gradus/lab";
import { mlp } from "@gradus/nn";
import { testOnDevices } from "@gradus/test-support/devices";
import {
  assert,
  assertAlmostEquals,
  assertEquals,
  assertGreater,
  assertNotEquals,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { splitOffValidation } from "./_batches.ts";

function line(rows, seed, slope = 3) {
  const rng = new Rng(seed);
  const x = Float32Array.from({ length: rows }, () => rng.normal());
  return { rows, cols: 1, x, y: x.map((value) => slope * value + 1) };
}

const options = {
  model: mlp([1, 1]),
  loss: "squaredError",
  train: line(50, 1),
  test: line(20, 2),
  batchSize: 8,
};

testOnDevices("train() fits a line, and frees what it allocated", async (device) => {
  const before = device.stats.bytes;
  const { status, curve, weights } = await train(modelProblem(options), sgd({ lr: 0.1 }), {
    device,
    steps: 60,
    measurements: 2,
  });
  assertEquals([status, curve.map(({ step }) => step)], ["finished", [0, 30, 60]]);
  assertAlmostEquals(weights["linear1.weight"][0], 3, 1e-3);
  assertGreater(curve[2].score, 0.9999);
  assertEquals(device.stats.bytes, before);
});

testOnDevices("train() reports divergence", async (device) => {
  const { status, reason } = await train(modelProblem(options), sgd({ lr: 1e4 }), {
    device,
    steps: 100,
    measurements: 1,
  });
  assertEquals(status, "diverged");
  assert(reason.startsWith("By step 100"), reason);
});

Deno.test("train() measures the averaged weights, and R² against the mean", async () => {
  using device = await cpu();
  const { curve, weights } = await train(modelProblem(options), scheduleFree({ lr: 0.1 }), {
    device,
    steps: 10,
  });
  const { x, y } = options.test;
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  const loss = mean(
    [...x].map((value, i) => (weights["linear1.weight"][0] * value + weights["linear1.bias"][0] - y[i]) ** 2),
  );
  assertAlmostEquals(curve.at(-1).loss, loss, 1e-4);
  assertAlmostEquals(
    curve.at(-1).score,
    1 - loss / mean([...y].map((value) => (value - mean(y)) ** 2)),
    1e-4,
  );
});

Deno.test("train() frees everything when the method is refused", async () => {
  using device = await cpu();
  await assertRejects(() => train(modelProblem(options), "adam", { device }), TypeError);
  assertEquals(device.stats.bytes, 0);
});

Deno.test("a search never sees the test examples", async () => {
  using device = await cpu();
  const problems = [3, -3].map((slope) => modelProblem({ ...options, test: line(20, 2, slope) }));
  const loss = async (i, search) =>
    (await train(problems[i], adamw(), { device, steps: 3, search })).curve.at(-1).loss;
  assertEquals(await loss(0, true), await loss(1, true));
  assertNotEquals(await loss(0, false), await loss(1, false));
  assertNotEquals(problems[0].fingerprint(), problems[1].fingerprint());
});

Deno.test("splitOffValidation() trains on all the other rows, with their own targets", () => {
  const y = Uint32Array.from({ length: 20 }, (_, i) => i);
  const { validation, batches } = splitOffValidation({ rows: 20, cols: 1, x: Float32Array.from(y), y });
  const batch = batches(16, 0).next();
  assertEquals([...batch.y, ...validation.y].sort((a, b) => a - b), [...y]);
  assertEquals([...batch.x, ...validation.x], [...batch.y, ...validation.y]);
});

Deno.test("modelProblem() refuses examples that do not fit the model", () => {
  assertThrows(() => modelProblem({ ...options, model: mlp([2, 1]) }), TypeError, "2 inputs");
  assertThrows(() => modelProblem({ ...options, test: undefined }), TypeError, '"test"');
});

Deno.test("environmentProblem() scores the episodes that ended since the last measurement", async () => {
  let [episode, time, disposed] = [0, 0, 0];
  const dispose = { [Symbol.dispose]: () => disposed++ };
  const problem = environmentProblem({
    // Episode n lasts 3 steps, each worth n.
    environment: () => ({
      ...dispose,
      reset: () => (episode++, [time = 0]),
      step: () => ({ observation: [++time], reward: episode, terminated: false, truncated: time === 3 }),
    }),
    agent: () => ({ ...dispose, act: () => 0, observe() {} }),
  });
  using device = await cpu();
  const scores = async (measurements) => {
    episode = 0;
    return (await train(problem, sgd(), { device, steps: 12, measurements })).curve.map(({ score }) => score);
  };
  assertEquals(await scores(2), [4.5, 10.5]);
  assertEquals(await scores(6), [2, 3, 6, 6, 9, 12]);
  assertEquals(disposed, 4);
});

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { createEvaluator, createParams, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { bindRandom, transformer } from "./_test_models.ts";

testOnDevices("an evaluator scores any number of examples with one program", async (device) => {
  const model = mlp([2, 4, 3]);
  const { params, objective, x, y } = bindRandom(device, model, "crossEntropy", 11);
  const [z, [loss]] = await device.evaluate([objective.outputs, objective.loss]);
  const accuracy = y.filter((label, i) =>
    z[3 * i + label] === Math.max(...z.slice(3 * i, 3 * i + 3))
  ).length / 11;
  using evaluator = createEvaluator(model, params, { loss: "crossEntropy", batchSize: 4 });
  const { compilations } = device.stats;
  const results = await Promise.all([
    evaluator.evaluate(Float32Array.from(x), Uint8Array.from(y)),
    evaluator.predict(x),
    evaluator.predict(x.slice(20)),
    evaluator.predict([]),
  ]);
  assertClose(results, [{ loss, accuracy }, z, z.slice(30), []], 1e-5);
  assertEquals(device.stats.compilations, compilations);
});

Deno.test("an evaluator gives the objective's loss for sequences, regression and a user's loss", async () => {
  const device = await sharedDevice("cpu-f64");
  const absolute = (z, y) => z.sub(y).abs();
  for (
    const [model, loss] of [[transformer(), "crossEntropy"], [mlp([2, 3]), "halfSquaredError"], [
      mlp([2, 3]),
      absolute,
    ]]
  ) {
    const { params, objective, x, y } = bindRandom(device, model, loss, 5);
    using evaluator = createEvaluator(model, params, { loss, batchSize: 2 });
    const score = await evaluator.evaluate(x, y);
    assertClose([score.loss], await device.evaluate(objective.loss), 1e-12);
    assertEquals("accuracy" in score, loss === "crossEntropy");
  }
});

Deno.test("an evaluator follows the parameters, and refuses bad examples", async () => {
  const model = mlp([2, 1], { names: ["W", "b"] });
  using params = createParams(await sharedDevice("cpu"), model);
  using evaluator = createEvaluator(model, params, { loss: "logistic" });
  const [x, y] = [[1, 0, 0, 1, 2, 0, 3, 0], [1, 0, 1, 0]];
  params.write({ W1: [1, -1] });
  assertEquals((await evaluator.evaluate(x, y)).accuracy, 0.75);
  params.write({ b1: [NaN] });
  assertEquals(await evaluator.evaluate(x, y), { loss: NaN, accuracy: 0 });
  await assertRejects(() => evaluator.predict([1, 2, 3]), TypeError, "2 numbers an example, got 3");
  await assertRejects(() => evaluator.evaluate(x, [1]), TypeError, "4 × 1 numbers, got 1");
  await assertRejects(() => evaluator.evaluate(x, y.with(2, 2)), RangeError, "got 2 at index 2");
  await assertRejects(() => evaluator.evaluate([], []), RangeError, "one example or more");
  assertThrows(
    () => createEvaluator(model, params, { loss: (z) => z.sum() }),
    TypeError,
    "a loss for each example",
  );
});

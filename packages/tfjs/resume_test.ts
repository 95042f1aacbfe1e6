import { warmupCosine } from "@gradus/core";
import { adam, adamw } from "@gradus/first-order";
import { muon } from "@gradus/orthogonal";
import { assertClose } from "@gradus/test-support/close";
import { keptCheckpoint } from "@gradus/test-support/conformance";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { fit, network, tf, weightsOf } from "./_test_models.ts";
import { tfOptimizer } from "./mod.ts";

const recipe = muon({ lr: warmupCosine({ peak: 0.02, steps: 10 }) });

async function reload(model: tf.LayersModel) {
  let saved: tf.io.ModelArtifacts;
  await model.save(tf.io.withSaveHandler((artifacts) => (saved = artifacts, Promise.resolve({} as never))));
  return tf.loadLayersModel(tf.io.fromMemory(saved!));
}

function rebuild(model: tf.LayersModel) {
  const copy = network();
  copy.setWeights(model.getWeights());
  return copy;
}

Deno.test("load resumes exactly, in a model that was reloaded or built again under new names", async () => {
  for (const copyOf of [reload, rebuild]) {
    const model = network();
    using optimizer = await tfOptimizer(tf, recipe);
    await fit(model, optimizer, 3);
    const copy = await copyOf(model);
    using resumed = await tfOptimizer(tf, recipe);
    resumed.load(await optimizer.save());
    assertEquals(resumed.iterations, 3);
    assertEquals(await fit(copy, resumed, 3), await fit(model, optimizer, 3));
    assertEquals(weightsOf(copy), weightsOf(model));
  }
});

Deno.test("setWeights takes what getWeights gave, with layers that joined late", async () => {
  const model = network();
  using optimizer = await tfOptimizer(tf, recipe);
  model.layers[0].trainable = false;
  await fit(model, optimizer, 2);
  model.layers[0].trainable = true;
  await fit(model, optimizer, 2);
  const [state, copy] = [await optimizer.getWeights(), rebuild(model)];
  using resumed = await tfOptimizer(tf, recipe);
  await resumed.setWeights(state);
  assertEquals(await fit(copy, resumed, 3), await fit(model, optimizer, 3));
});

Deno.test("load resumes from a version 1 checkpoint", async () => {
  const w = tf.variable(tf.tensor1d([1, -2]), true, "kept");
  const steps = (optimizer: tf.Optimizer) =>
    [1, 2, 3].forEach(() => optimizer.minimize(() => w.square().sum()));
  using optimizer = await tfOptimizer(tf, adam({ lr: 0.3 }));
  steps(optimizer);
  const kept = await keptCheckpoint(import.meta.url, "adam", () => optimizer.save());
  const halfway = tf.tensor1d(w.dataSync());
  steps(optimizer);
  const expected = w.dataSync();

  w.assign(halfway);
  using resumed = await tfOptimizer(tf, adam({ lr: 0.3 }));
  resumed.load(kept);
  steps(resumed);
  assertClose(w.dataSync(), expected, 1e-6);
});

Deno.test("a checkpoint that does not fit is refused, and nothing is lost", async () => {
  const model = network();
  using optimizer = await tfOptimizer(tf, adam());
  await fit(model, optimizer, 2);
  const checkpoint = await optimizer.save();
  assertThrows(() => optimizer.load(checkpoint.subarray(0, -4)), SyntaxError, "cut short");
  await assertRejects(
    async () => optimizer.setWeights(await tf.train.adam().getWeights()),
    TypeError,
    '["iter"]',
  );
  assertEquals(await optimizer.save(), checkpoint);

  using other = await tfOptimizer(tf, adamw());
  assertThrows(() => other.load(checkpoint), TypeError, "it holds the state of");

  const stranger = tf.variable(tf.ones([3]));
  optimizer.load(checkpoint);
  assertThrows(() => optimizer.minimize(() => stranger.sum()), TypeError, "has no state for");
  assertEquals(stranger.arraySync(), [1, 1, 1]);
});

Deno.test("model.save refuses includeOptimizer, as the file could not be loaded", async () => {
  const model = network();
  using optimizer = await tfOptimizer(tf, adam());
  await fit(model, optimizer, 1);
  const nowhere = tf.io.withSaveHandler(() => Promise.resolve({} as never));
  await assertRejects(() => model.save(nowhere, { includeOptimizer: true }), TypeError, "optimizer.save()");
});

// A device that the user requested has 8 storage buffers to a shader, where Gradus's own asks for the most.
import { accumulate, averageWeights, chain, clipByGlobalNorm } from "@gradus/core";
import { cpu, webgpu } from "@gradus/kernels";
import { METHODS } from "@gradus/lab/registry";
import { testWith } from "@gradus/test-support/needs";
import { assertEquals, assertGreater, assertLess, assertLessOrEqual } from "@std/assert";
import { DEFAULT_LIMITS, idleGpu } from "./_test_idle_gpu.ts";
import { EVERYTHING, startTraining } from "./_test_training.ts";

// Only a buffer of over 16,384 entries takes a binding of its own, so each first matrix is that large.
const SQUARE = { sizes: [130, 128, 8], batchSize: 16 };
/** Its gradients have full rank, without which eigenvectors are arbitrary and devices may differ. */
const NARROW = { sizes: [2050, 8, 8], batchSize: 16 };
/** These really run in the ordinary suite. In CI all do. */
const MOST_STATEFUL = ["amsgrad", "soap", "sonew", "metaoptimize"];

/** SymO factorizes a matrix as wide as the input. */
function networksOf({ name }) {
  return name === "symo" ? [SQUARE] : [NARROW, SQUARE];
}

function startWrapped(device, entry, network) {
  const clipped = chain(clipByGlobalNorm(1), entry.create(entry.lr, 100));
  return startTraining(device, entry, averageWeights(accumulate(clipped, { every: 2 })), network);
}

/** How far three of the method's steps move the weights, and their average. */
async function changes(device, entry) {
  using training = startWrapped(device, entry, networksOf(entry)[0]);
  const { params, optimizer } = training;
  const start = await params.flat.read();
  await training.advance(6);
  const ends = await device.read([params.flat, optimizer.evaluationParams().flat]);
  return ends.map((end) => end.map((value, i) => value - start[i]));
}

function distance(actual, expected) {
  return Math.hypot(...expected.map((value, i) => value - actual[i])) / Math.hypot(...expected);
}

for (const entry of METHODS) {
  Deno.test(`${entry.name}, bare, wrapped and partly frozen, is planned within default limits`, async () => {
    const bound = [];
    using device = await webgpu({ device: idleGpu(bound) });
    for (const network of networksOf(entry)) {
      using training = startWrapped(device, entry, network);
      // Enough calls to reach the programs of periodic work.
      await training.advance(50);
      training.optimizer.freeze(["linear1.bias"]);
      await training.advance(4);
    }
    using bare = startTraining(device, entry, entry.create(entry.lr), SQUARE);
    await bare.advance(2);
    assertGreater(bound.length, 0);
    assertLessOrEqual(Math.max(...bound), DEFAULT_LIMITS.maxStorageBuffersPerShaderStage);
  });

  if (!EVERYTHING && !MOST_STATEFUL.includes(entry.name)) continue;
  testWith("adapter", `${entry.name} in every wrapper agrees with the CPU under default limits`, async () => {
    const gpu = await (await navigator.gpu.requestAdapter()).requestDevice();
    try {
      for (const [name, limit] of Object.entries(DEFAULT_LIMITS)) assertEquals(gpu.limits[name], limit, name);
      using device = await webgpu({ device: gpu });
      using single = await cpu();
      using double = await cpu({ dtype: "f64" });
      const exact = await changes(double, entry);
      const [onCpu, onGpu] = [await changes(single, entry), await changes(device, entry)];
      exact.forEach((change, k) => {
        // Methods that divide by a curvature near 0 lose up to 1% to float32 on any device.
        assertLess(distance(onGpu[k], change), Math.max(1e-4, 3 * distance(onCpu[k], change)));
        assertLess(distance(onCpu[k], change), 0.05);
      });
    } finally {
      gpu.destroy();
    }
  });
}

import { checkResumes, sampleCheckpoint } from "@gradus/core/testing";
import { rmsprop } from "@gradus/first-order";
import { integratedGradients } from "@gradus/integrated-gradients";
import { mlp } from "@gradus/nn";
import { keptCheckpoint, testConformance } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { testVectors } from "@gradus/test-support/vectors";
import { randomBatches } from "./_test_batches.ts";
import { replayers } from "./integrated_gradients_replay.ts";

testVectors(import.meta.url, replayers);

const model = mlp([3, 4, 2], { activation: "tanh" });
const subject = {
  create: (options) => integratedGradients(rmsprop({ lr: 0.03, eps: 1e-3 }), options),
  tensors: Object.fromEntries(model.tensors.map(({ name, shape }) => [name, shape])),
  problem: (params) => randomBatches(model, params),
};

testConformance(import.meta.url, {
  ...subject,
  name: "AG-2",
  options: {},
  variations: [{ variant: "ag1" }, { variant: "ag3" }, { linear: true }, { seed: "mean" }],
  invalid: [{ variant: "ag4" }, { seed: 1 }, { linear: "yes" }, { window: 3 }],
});

testConformance(import.meta.url, {
  ...subject,
  name: "AG-3",
  options: { variant: "ag3", window: 2 },
  variations: [{ window: 1 }],
  invalid: [{ window: 0 }, { linear: true }, { seed: "mean" }],
});

Deno.test("AG-1 resumes from its version 1 checkpoint", async () => {
  const [ag1, device] = [{ ...subject, options: { variant: "ag1" } }, await sharedDevice("cpu")];
  await checkResumes(
    ag1,
    device,
    await keptCheckpoint(import.meta.url, "AG-1", () => sampleCheckpoint(ag1, device)),
  );
});

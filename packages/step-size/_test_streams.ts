import { saveCheckpoint } from "@gradus/core";
import { decodeSafetensors } from "@gradus/core/safetensors";
import { Rng } from "@gradus/kernels";

export const SIZE = 6;

/** Samples with signed features, of which about a third are 0. */
export function stream(length, { seed = 1, scale = 1 } = {}) {
  const rng = new Rng(seed);
  return Array.from({ length }, () => ({
    x: Array.from({ length: SIZE }, () => rng.uniform() < 0.35 ? 0 : rng.normal()),
    outcome: scale * rng.normal(),
  }));
}

export function toSparse(x) {
  const indices = [...x.keys()].filter((i) => x[i] !== 0).reverse();
  return { indices, values: indices.map((i) => x[i]) };
}

/** Feeds the samples, and ends an episode at those marked `terminal`. Returns the predictions and what was learned. */
export async function feed(learner, samples, encode = (x) => x) {
  const predictions = [];
  for (const { x, outcome, terminal } of samples) {
    if (terminal && learner.endEpisode) learner.endEpisode(outcome);
    else predictions.push(await learner.stepAsync(encode(x), outcome));
  }
  return { predictions, ...await learner.read() };
}

export async function denseRun(method, device, samples) {
  using learner = method.dense(device, samples[0].x.length);
  return await feed(learner, samples);
}

export async function sparseRun(method, samples, prune = 0) {
  using learner = method.sparse(samples[0].x.length, { prune });
  return await feed(learner, samples, toSparse);
}

/** All state, by the last part of its name. */
export async function stateOf(learner) {
  const { tensors } = decodeSafetensors(await saveCheckpoint(learner));
  return Object.fromEntries(
    Object.entries(tensors).map((
      [name, { data }],
    ) => [name.replace(/\/w$/, "").split(/[./]/).at(-1), [...data]]),
  );
}

export const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);

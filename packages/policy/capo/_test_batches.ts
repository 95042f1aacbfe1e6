import { Rng } from "@gradus/kernels";
import { capo } from "@gradus/policy/capo";

export const SHAPE = { sequences: 4, length: 3, vocabulary: 5, hiddenSize: 2 };

export function randomBatch(seed, { sequences, length, vocabulary, hiddenSize } = SHAPE) {
  const [rng, tokens] = [new Rng(seed), sequences * length];
  const normals = (length) => Array.from({ length }, () => rng.normal());
  return {
    hidden: normals(tokens * hiddenSize),
    logits: normals(tokens * vocabulary),
    actions: Array.from({ length: tokens }, () => rng.integer(vocabulary)),
    advantages: normals(sequences),
    lr: 0.1,
  };
}

/** A mask that rejects nothing, unless `options` say so. */
export function openMask(device, options) {
  return capo(device, { ...SHAPE, deltaF: Infinity, deltaH: Infinity, ...options });
}

/** The verdict on the last of `batches`, and the state after it. */
export async function judge(device, options, ...batches) {
  using mask = openMask(device, options);
  for (const batch of batches) mask.step(batch);
  return { ...await mask.read(), state: await device.read(Object.values(mask.state)) };
}

import { autostep, idbd, idbdTd, swiftTd, trueOnlineTd } from "@gradus/step-size";
import { assertClose } from "@gradus/test-support/close";
import type { Replayer } from "@gradus/test-support/vectors";

const BASELINES = { "idbd": idbd, "autostep": autostep, "true-online": trueOnlineTd };

async function replayOn(learner, vector, encode, label) {
  using _ = learner;
  learner.write(vector.params[0].data);
  for (const [i, { input, expect }] of vector.steps.entries()) {
    let prediction = 0;
    if (input.terminal) learner.endEpisode(input.reward);
    else prediction = await learner.stepAsync(encode(input.features), input.reward ?? input.target);
    const { weights, stepSizes } = await learner.read();
    const actual = {
      prediction,
      delta: input.target - prediction,
      params: { w: weights },
      alpha: stepSizes,
      beta: stepSizes.map(Math.log),
    };
    for (const key in expect) {
      assertClose(actual[key], expect[key], vector.tolerance, `${label} step ${i}: ${key}`);
    }
  }
}

function toSparse(features) {
  const indices = [...features.keys()].filter((i) => features[i] !== 0);
  const values = indices.map((i) => features[i]);
  return values.every((value) => value === 1) ? indices : { indices, values };
}

function methodOf({ method, variant, options: { prune: _, eps, ...options } }) {
  if (method !== "swifttd") return BASELINES[variant](options);
  if (options.base) return idbdTd(options);
  return swiftTd({ ...options, compat: { preprint: variant === "preprint", eps } });
}

export const replayers: Replayer[] = [{
  matches: ({ method, variant }) =>
    method === "swifttd" || method === "streaming-baselines" && variant in BASELINES,
  async replay(vector, device) {
    const { prune = 0, onBound } = vector.options;
    const [method, [size]] = [methodOf(vector), vector.params[0].shape];
    if (prune === 0) await replayOn(method.dense(device, size), vector, (features) => features, "dense");
    if (method.sparse && onBound !== "all" && vector.variant !== "preprint") {
      await replayOn(method.sparse(size, { prune }), vector, toSparse, "sparse");
    }
  },
}];

import { chain, clipByGlobalNorm, cosineDecay } from "@gradus/core";
import { adagrad, adam, adamw, lion, rmsprop, scheduleFree, sgd, tdLambda } from "@gradus/first-order";
import { replaySteps } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

const METHODS = {
  "baselines.sgd": sgd,
  "baselines.sgd-momentum": sgd,
  "baselines.sgd-nesterov": sgd,
  "baselines.adam": adam,
  "baselines.amsgrad": adam,
  "baselines.adamw": adamw,
  "baselines.rmsprop": rmsprop,
  "baselines.rmsprop-centered": rmsprop,
  "baselines.adagrad": adagrad,
  "baselines.lion": lion,
  "baselines.schedule-free-adamw": scheduleFree,
  "baselines.clip-grad-norm": ({ maxNorm, ...rest }) => chain(clipByGlobalNorm(maxNorm), sgd(rest)),
  "baselines.cosine": ({ lr, minLr, totalSteps }) =>
    sgd({ lr: cosineDecay({ peak: lr, end: minLr, steps: totalSteps }) }),
  "streaming-baselines.td-lambda": tdLambda,
};

export const replayers: Replayer[] = Object.entries(METHODS).map(([name, create]) => ({
  matches: ({ method, variant }) => `${method}.${variant}` === name,
  replay: (vector, device) => replaySteps(vector, device, create(vector.options)),
}));

import { scaleByAdam, scaleByLion, scaleByMomentum, scaleByRms } from "@gradus/first-order";
import { metaOptimize, metaOptimizeHessian, metaOptimizeHg } from "@gradus/step-size/metaoptimize";
import { constant } from "@gradus/kernels";
import { assertClose } from "@gradus/test-support/close";
import { replaySteps, vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

const RULES = {
  sgd: () => scaleByMomentum({ momentum: 0 }),
  sgdm: ({ beta1 }) => scaleByMomentum({ momentum: beta1, average: true }),
  rmsprop: scaleByRms,
  adam: scaleByAdam,
  lion: ({ beta1, mix }) => scaleByLion({ beta1: mix, beta2: beta1 }),
};

function hessianFree({ trace, base, meta, ...options }) {
  if (trace === "gradient") {
    return metaOptimizeHg({ ...options, beta1: base.beta1, beta2: base.beta2, eps: base.eps });
  }
  const rule = ({ kind, momentum, ...rest }) => momentum ? undefined : RULES[kind](rest);
  const compat = { base: base.momentum, meta: meta.momentum };
  return metaOptimize({ ...options, base: rule(base), meta: rule(meta), compat });
}

function replayHessianFree(vector, device) {
  const { blocks } = vector.options;
  async function beta(optimizer) {
    const metrics = await optimizer.metrics();
    return blocks.map((_, i) => Math.log(blocks.length > 1 ? metrics[`lr/${i}`] : metrics.lr));
  }
  const method = hessianFree({ ...vector.options, blocks: blocks.length > 1 ? blocks : "all" });
  return replaySteps(vector, device, method, { read: { beta } });
}

async function replayHessian(vector, device) {
  const { rows, n } = vector.problem;
  using params = vectorParams(vector, device);
  using x = device.variable([rows, n]);
  using y = device.variable([rows]);
  using optimizer = metaOptimizeHessian(vector.options).init(params);
  const objective = {
    grads: x.matmul(params.flat).sub(y).matmul(x).div(rows),
    hvp: { traced: (v) => x.matmul(v).matmul(x).div(rows) },
    thirdDerivative: { traced: () => constant(0, [n]) },
  };
  for (const [i, { input, expect }] of vector.steps.entries()) {
    x.write(input.X);
    y.write(input.y);
    optimizer.step(objective);
    const actual = {
      params: await params.read(),
      beta: [Math.log((await optimizer.metrics()).lr)],
      Y: (await optimizer.state["metaOptimizeHessian.y"].read())[0],
    };
    assertClose(actual, expect, vector.tolerance, `step ${i}`);
  }
}

export const replayers: Replayer[] = [{
  matches: ({ method }) => method === "metaoptimize",
  replay: (vector, device) =>
    (vector.options.approximation ? replayHessian : replayHessianFree)(vector, device),
}];

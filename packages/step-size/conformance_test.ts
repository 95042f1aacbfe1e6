import { scaleByAdam, scaleByLion } from "@gradus/first-order";
import { metaOptimize, metaOptimizeHessian, metaOptimizeHg, swiftTdNetwork } from "@gradus/step-size";
import { testConformance } from "@gradus/test-support/conformance";

const SHARED = [{ alpha0: 0.1 }, { metaLr: 0.6 }, { gamma: 0 }, { maxLr: 0.05 }];
const INVALID = [{ alpha0: 0 }, { metaLr: -1 }, { gamma: 1.1 }, { maxLr: 0.01 }];

testConformance(import.meta.url, {
  name: "metaOptimize",
  create: metaOptimize,
  options: { alpha0: 0.05, metaLr: 0.3, weightDecay: 0.1, meta: scaleByAdam({ beta1: 0.5 }) },
  variations: [
    ...SHARED,
    { weightDecay: 0.5 },
    { base: scaleByLion() },
    { meta: undefined },
    { blocks: "tensor" },
    { blocks: "weight" },
    { blocks: [{ rank: 2 }, "bias"] },
    { compat: { base: "sum" } },
    { meta: undefined, compat: { meta: "delayed" } },
  ],
  invalid: [
    ...INVALID,
    { weightDecay: 20 },
    { base: scaleByAdam },
    { meta: metaOptimize() },
    { blocks: "row" },
    { blocks: ["bias"] },
    { blocks: [/./, "bias"] },
    { blocks: () => 1 },
    { compat: { meta: "sum" } },
    { compat: { base: "fresh" } },
  ],
});

testConformance(import.meta.url, {
  name: "metaOptimizeHg",
  create: metaOptimizeHg,
  options: { alpha0: 0.05, metaLr: 0.3, blocks: "weight" },
  variations: [...SHARED, { weightDecay: 0.5 }, { blocks: "all" }, { beta1: 0.5 }, { beta2: 0.5 }, {
    eps: 0.1,
  }],
  invalid: [...INVALID, { beta1: 1 }, { beta2: 1 }, { eps: 0 }],
});

testConformance(import.meta.url, {
  name: "metaOptimizeHessian",
  create: metaOptimizeHessian,
  options: { alpha0: 0.5, metaLr: 1, gamma: 0.9, approximation: "full" },
  variations: [{ alpha0: 0.1 }, { metaLr: 0.1 }, { gamma: 0 }, { maxLr: () => 0.2 }, {
    approximation: "L",
  }, {
    approximation: "2x2",
  }],
  invalid: [...INVALID, { approximation: "3x3" }],
  problem(_, quadratic) {
    const thirdDerivative = { traced: (v) => v.square().mul(0.1) };
    return (call) => ({ ...quadratic(call), thirdDerivative });
  },
});

testConformance(import.meta.url, {
  name: "swiftTdNetwork",
  create: swiftTdNetwork,
  options: {
    lastLayer: /output|odd/,
    lr: 0.1,
    gamma: 0.9,
    lambda: 0.8,
    alpha0: 0.1,
    theta: 0.3,
    eta: 0.15,
    decay: 0.5,
  },
  tensors: { hidden: [4, 5], output: [1, 4], bias: [4] },
  steps: 8,
  variations: [
    { lastLayer: "bias" },
    { lr: 0.2 },
    { gamma: 0.5 },
    { lambda: 0.3 },
    { alpha0: 0.02 },
    { theta: 0 },
    { eta: 0.1 },
    { decay: 1 },
    { alphaMin: 0.1 },
  ],
  invalid: [{ lastLayer: undefined }, { lastLayer: [] }, { lastLayer: "head" }, { alpha0: 0.2 }, {
    alphaMin: 0.2,
  }, { decay: 0 }],
  problem: (_, quadratic) => (call) => ({
    ...quadratic(call),
    reward: 2 * Math.cos(call),
    terminated: call === 6,
  }),
});

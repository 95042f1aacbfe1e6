import {
  adaHesScale,
  apollo,
  exactDiagonal,
  hutchinson,
  oasis,
  psps,
  scaleStepSize,
  sonew,
  sophia,
  sps,
} from "@gradus/curvature";
import { adam } from "@gradus/first-order";
import { testConformance } from "@gradus/test-support/conformance";

testConformance(import.meta.url, {
  name: "sophia",
  create: sophia,
  options: { lr: 0.1, beta1: 0.5, beta2: 0.5, gamma: 4, eps: 0.05, interval: 3 },
  variations: [
    { lr: 0.2 },
    { beta1: 0.9 },
    { beta2: 0.9 },
    { gamma: 1 },
    { eps: 1 },
    { interval: 1 },
    { weightDecay: 0 },
    { estimator: hutchinson() },
  ],
  invalid: [{ beta1: 1.5 }, { eps: 0 }, { interval: 0 }, { estimator: "gnb" }, { estimator: hutchinson }],
});

const compat = { trustBiasCorrection: false };

testConformance(import.meta.url, {
  name: "adaHesScale",
  create: adaHesScale,
  options: { estimator: hutchinson(), lr: 0.1, beta2: 0.5 },
  variations: [{ lr: 0.2 }, { beta1: 0.5 }, { beta2: 0.99 }, { eps: 0.1 }, { radius: 1e-3 }],
  invalid: [{ estimator: undefined }, { radius: 0 }, { eps: 0 }, { compat: { trust: false } }],
});

testConformance(import.meta.url, {
  name: "scaleStepSize",
  create: ({ inner = adam({ lr: 1 }), ...options }) => scaleStepSize(inner, options),
  options: { estimator: hutchinson(), radius: 0.01 },
  variations: [{ radius: 0.1 }, { radius: Infinity }, { beta2: 0 }, { compat }],
  invalid: [{ inner: adam }, { radius: -1 }, { beta2: 1 }],
});

testConformance(import.meta.url, {
  name: "oasis",
  create: oasis,
  options: { lr: 0.05, beta2: 0.5, warmSamples: 2, alpha: 0.05 },
  variations: [
    { lr: 0.3 },
    { beta2: 0.9 },
    { alpha: 0.5 },
    { gamma: 0, c: 2 },
    { c: 4 },
    { lrScale: 0.5 },
    { fullBatch: true },
    { warmSamples: 5 },
    { init: "biasCorrected" },
    { init: 2 },
    { estimator: exactDiagonal() },
  ],
  invalid: [
    { mode: "adam" },
    { weightDecay: 0.1 },
    { alpha: 0 },
    { init: "cold" },
    { init: { bias: [1] } },
    { init: "biasCorrected", beta2: 1 },
  ],
});

testConformance(import.meta.url, {
  name: "oasis with momentum",
  create: oasis,
  options: { mode: "momentum" },
  variations: [{ mode: "fixed" }, { lr: 0.2 }, { beta1: 0.5 }, { weightDecay: 0.5 }],
  invalid: [{ mode: "fixed", beta1: 0.5 }, { gamma: 1 }],
});

testConformance(import.meta.url, {
  name: "oasis with a line search",
  create: oasis,
  options: { mode: "lineSearch", lr: 3, alpha: 0.1, init: "biasCorrected", maxBacktracks: 4 },
  variations: [{ lr: 1 }, { c1: 0.7 }, { tau: 0.2 }, { maxBacktracks: 0 }],
  invalid: [{ c1: 1 }, { tau: 1 }, { maxBacktracks: -1 }],
});

testConformance(import.meta.url, {
  name: "psps",
  create: psps,
  options: { slack: "l1", lambda: 0.1, beta: 0.5, warmSamples: 2 },
  variations: [{ slack: "l2" }, { lambda: 1 }, { mu: 2 }, { beta: 0.9 }, { alpha: 1 }, { warmSamples: 5 }],
  invalid: [{ slack: "l3" }, { slack: "none" }, { mu: 0 }, { alpha: 0 }, { warmSamples: 0 }],
});

testConformance(import.meta.url, {
  name: "sps",
  create: sps,
  options: {},
  variations: [{ fStar: 1 }, { maxLr: 0.1 }, { slack: "l2" }],
  invalid: [{ fStar: -Infinity }, { maxLr: 0 }, { lambda: 1 }],
});

testConformance(import.meta.url, {
  name: "apollo",
  create: apollo,
  options: { warmup: 3, weightDecay: 0.1 },
  variations: [
    { lr: 0.005 },
    { warmup: 0 },
    { initLr: 0.005 },
    { beta: 0.5 },
    { eps: 1 },
    { sigma: 0.1 },
    { floor: "belief" },
    { floor: "gradDiff" },
    { weightDecay: 0 },
    { weightDecayType: "decoupled" },
    { weightDecayType: "stable" },
    { clipNorm: 0.1 },
  ],
  invalid: [{ eps: 0 }, { initLr: 0.1 }, { floor: "belief", sigma: 1 }, { clipNorm: 0 }, { warmup: 1.5 }],
});

testConformance(import.meta.url, {
  name: "sonew",
  create: sonew,
  options: { lr: 0.1, eps: 0.05, beta2: 0.9, gamma: 0.01 },
  variations: [
    { band: 0 },
    { band: 2 },
    { lr: 0.2 },
    { beta1: 0.5 },
    { beta2: 0.5 },
    { eps: 1 },
    { gamma: Infinity },
    { damping: "absolute" },
    { graft: "none" },
    { graftEps: 0.1 },
    { vectors: "precondition" },
    { weightDecay: 0.5 },
    { compat: { graftDebias: false } },
  ],
  invalid: [{ band: 17 }, { eps: 0 }, { lambda: 1 }, { statistics: "mean" }, { edgeRule: "none" }],
});

testConformance(import.meta.url, {
  name: "sonew online",
  create: sonew,
  options: { statistics: "sum", band: 2, lr: 0.1, eps: 0.02, gamma: 0.05, edgeRule: "vertex" },
  variations: [{ lr: 0.2 }, { eps: 1 }, { lambda: 4 }, { lambdaSchedule: "sqrt" }, { edgeRule: "forward" }],
  invalid: [{ eps: undefined }, { lr: undefined }, { beta1: 0.9 }, { lambda: 0 }],
});

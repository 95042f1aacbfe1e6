import { adaDiag, adaMuon, muon, soap } from "@gradus/orthogonal";
import { testConformance } from "@gradus/test-support/conformance";

// Sides that differ by 1 leave no part of a basis arbitrary.
const tensors = { a: [4, 3], bias: [2] };

testConformance(import.meta.url, {
  name: "muon",
  create: muon,
  tensors,
  options: { lr: 0.1, nsSteps: 2 },
  variations: [
    { lr: 0.2 },
    { momentum: 0 },
    { nesterov: false },
    { nsSteps: 3 },
    { weightDecay: 0.5 },
    { adjustLr: "match_rms_adamw" },
    { polarExpress: true },
    { aux: { lr: 0.1 } },
    { auxParams: "a" },
  ],
  invalid: [{ momentum: 1 }, { nsSteps: 0 }, { adjustLr: "rms" }, { aux: { beta: 0 } }, { aux: 1 }, {
    auxParams: "c",
  }],
});

testConformance(import.meta.url, {
  name: "adaMuon",
  create: adaMuon,
  tensors,
  options: { lr: 0.1, nsSteps: 2 },
  variations: [
    { lr: 0.2 },
    { weightDecay: 0 },
    { beta: 0.5 },
    { eps: 0.1 },
    { nsSteps: 3 },
    { nesterov: false },
    { sign: false },
    { variance: false },
    { aux: { lr: 0.01 } },
    { auxParams: "a" },
  ],
  invalid: [{ beta: 1 }, { eps: 0 }, { nsSteps: 1.5 }, { sign: 1 }, { auxParams: 3 }],
});

// With 6 steps and a period of 2 or 4, the suite resumes these two between refreshes.
testConformance(import.meta.url, {
  name: "soap",
  create: soap,
  tensors,
  options: { lr: 0.1, period: 4 },
  variations: [
    { lr: 0.2 },
    { weightDecay: 0.5 },
    { beta1: 0.5 },
    { beta2: 0.5, shampooBeta: 0.95 },
    { shampooBeta: 0.5 },
    { eps: 0.1 },
    { period: 2 },
    { maxPrecondDim: 3 },
    { normalizeGrads: true },
    { precondition1d: true },
    { mergeDims: true },
    { correctBias: false },
  ],
  invalid: [{ period: 0 }, { shampooBeta: 1 }, { maxPrecondDim: -1 }, { eps: 0 }],
});

testConformance(import.meta.url, {
  name: "adaDiag",
  create: adaDiag,
  tensors,
  options: { lr: 0.1, period: 4, sides: 2, inner: "adafactor" },
  variations: [
    { lr: 0.2 },
    { weightDecay: 0.5 },
    { sides: 1 },
    { inner: "adam" },
    { inner: "hfac", sides: 1 },
    { period: 2 },
    { beta1: 0 },
    { beta2: 0.5 },
    { eps: 0.1 },
    { clipThreshold: 0.5 },
    { momentumOnRefresh: "rotate" },
    { maxPrecondDim: 3 },
    { aux: { lr: 0.01 } },
    { auxParams: "a" },
  ],
  invalid: [{ sides: 3 }, { inner: "hfac" }, { inner: "hfac", sides: 1, momentumOnRefresh: "rotate" }, {
    period: 0,
  }, { clipThreshold: 0 }],
});

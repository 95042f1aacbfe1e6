import { scaleByRms } from "@gradus/first-order";
import {
  adaptiveObgd,
  intentionalChange,
  intentionalPg,
  intentionalQ,
  intentionalTd,
  obgd,
} from "@gradus/intentional";
import { testConformance } from "@gradus/test-support/conformance";

testConformance(import.meta.url, {
  name: "intentionalTd",
  create: intentionalTd,
  options: { clipMult: 0.8, betaClip: 0.9, guardBeta: 0.9 },
  variations: [
    { eta: 0.1 },
    { gamma: 0.5 },
    { lambda: 0 },
    { beta2: 0.1 },
    { eps: 1 },
    { clip: "unit" },
    { clip: "none" },
    { clipMult: 0.3 },
    { betaClip: 0.1 },
    { clipInit: 1 },
    { normalize: true },
    { rmsprop: false },
    { sigma: false },
    { guardBeta: undefined },
    { maxLr: 0.001 },
  ],
  invalid: [
    { eta: -1 },
    { gamma: 1, lambda: 1 },
    { lambda: 1.1 },
    { beta2: 1 },
    { eps: 0 },
    { clip: "soft" },
    { clipMult: 0 },
    { betaClip: 1 },
    { clipInit: -1 },
    { guardBeta: 1 },
    { maxLr: 0 },
    { rmsprop: 0 },
  ],
});

testConformance(import.meta.url, {
  name: "intentionalQ",
  create: intentionalQ,
  options: {},
  variations: [{ eta: 0.5 }],
  invalid: [{ eta: NaN }],
});

testConformance(import.meta.url, {
  name: "intentionalPg",
  create: intentionalPg,
  options: { eta: 0.5 },
  variations: [{ betaNorm: 0.1 }, { normalize: false }],
  invalid: [{ betaNorm: 1 }],
});

testConformance(import.meta.url, {
  name: "intentionalChange",
  create: intentionalChange,
  options: { along: scaleByRms() },
  variations: [{ along: undefined }, { cautious: true }, { eps: 1000 }],
  invalid: [{ along: obgd() }, { cautious: 1 }, { eps: 0 }],
  problem: (_, quadratic) => (call) => ({ ...quadratic(call), change: -0.5 }),
});

testConformance(import.meta.url, {
  name: "obgd",
  create: obgd,
  options: {},
  variations: [{ lr: 0.001 }, { kappa: 3 }, { gamma: 0.5 }, { lambda: 0 }],
  invalid: [{ lr: -1 }, { kappa: -1 }, { gamma: 1.1 }, { lambda: -0.1 }],
});

testConformance(import.meta.url, {
  name: "adaptiveObgd",
  create: adaptiveObgd,
  options: { kappa: 0.5 },
  variations: [{ lr: 0.001 }, { kappa: 3 }, { gamma: 0.5 }, { lambda: 0 }, { beta2: 0.1 }, { eps: 1 }],
  invalid: [{ kappa: -1 }, { beta2: 1 }, { eps: 0 }],
});

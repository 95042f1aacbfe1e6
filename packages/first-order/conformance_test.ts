import { adagrad, adam, adamw, lion, rmsprop, scheduleFree, sgd, tdLambda } from "@gradus/first-order";
import { testConformance } from "@gradus/test-support/conformance";

testConformance(import.meta.url, {
  name: "sgd",
  create: sgd,
  options: { lr: 0.1, momentum: 0.9 },
  variations: [{ lr: 0.2 }, { momentum: 0 }, { dampening: 0.5 }, { nesterov: true }, { weightDecay: 0.1 }],
  invalid: [{ lr: -1 }, { momentum: 1 }, { nesterov: true, momentum: 0 }, { nesterov: true, dampening: 0.1 }],
});

for (const create of [adam, adamw]) {
  testConformance(import.meta.url, {
    name: create.name,
    create,
    options: { lr: 0.1, beta2: 0.5, eps: 0.01 },
    variations: [{ lr: 0.2 }, { beta1: 0.5 }, { beta2: 0.99 }, { eps: 0.1 }, { weightDecay: 0.5 }, {
      amsgrad: true,
    }, { epsInside: true }],
    invalid: [{ lr: NaN }, { beta1: 1 }, { beta2: -0.1 }, { eps: 0 }, { weightDecay: -1 }, { amsgrad: 1 }],
  });
}

testConformance(import.meta.url, {
  name: "rmsprop",
  create: rmsprop,
  options: { lr: 0.05, alpha: 0.9, momentum: 0.5, centered: true },
  variations: [{ lr: 0.1 }, { alpha: 0.5 }, { eps: 0.1 }, { momentum: 0 }, { centered: false }, {
    weightDecay: 0.5,
  }],
  invalid: [{ lr: -1 }, { alpha: 1 }, { eps: 0 }, { momentum: -1 }],
});

testConformance(import.meta.url, {
  name: "adagrad",
  create: adagrad,
  options: { lr: 0.1 },
  variations: [{ lr: 0.2 }, { lrDecay: 0.5 }, { initialAccumulator: 1 }, { eps: 0.1 }, { weightDecay: 0.5 }],
  invalid: [{ lr: -1 }, { lrDecay: -1 }, { initialAccumulator: -1 }, { eps: 0 }],
});

testConformance(import.meta.url, {
  name: "lion",
  create: lion,
  options: { lr: 0.1 },
  variations: [{ lr: 0.2 }, { beta1: 0.1 }, { beta2: 0.5 }, { weightDecay: 0.5 }],
  invalid: [{ lr: -1 }, { beta1: 1 }, { beta2: 1 }],
});

testConformance(import.meta.url, {
  name: "scheduleFree",
  create: scheduleFree,
  options: { lr: 0.1, warmupSteps: 3 },
  variations: [
    { lr: 0.2 },
    { beta1: 0.5 },
    { beta2: 0.5 },
    { eps: 0.1 },
    { weightDecay: 0.5 },
    { warmupSteps: 0 },
    { r: 1.5 },
    { weightLrPower: 0 },
    { innerMomentum: 0.9 },
  ],
  invalid: [{ beta1: 0 }, { warmupSteps: 1.5 }, { r: -1 }, { innerMomentum: 1 }],
});

testConformance(import.meta.url, {
  name: "tdLambda",
  create: tdLambda,
  options: { lr: 0.1 },
  variations: [{ lr: 0.2 }, { gamma: 0.5 }, { lambda: 0 }],
  invalid: [{ lr: -1 }, { gamma: 1.1 }, { lambda: -0.1 }],
});

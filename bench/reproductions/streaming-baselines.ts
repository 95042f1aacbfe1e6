/** Tracking a target whose signs keep flipping, among irrelevant inputs; then stream AC on CartPole. */
import { RefusedStepError } from "@gradus/core";
import { cpu, type Device, Rng } from "@gradus/kernels";
import { autostep, idbd, type RegressionMethod } from "@gradus/step-size";
import type { Finding } from "../finding.ts";
import { streamAcFindings } from "./_stream_ac.ts";

const [INPUTS, RELEVANT, SEEDS] = [20, 5, 3];

/** The mean squared error over steps 20,000 to 30,000, in units of the targets' scale; ∞ if the learner diverges. */
function trackingError(device: Device, method: RegressionMethod, scale: number, seed: number): number {
  using learner = method.dense(device, INPUTS);
  const rng = new Rng(seed);
  const signs = new Float64Array(RELEVANT).fill(1), x = new Float64Array(INPUTS);
  let total = 0;
  try {
    for (let t = 0; t < 30_000; t++) {
      if (t % 20 === 0) signs[rng.integer(RELEVANT)] *= -1;
      for (let i = 0; i < INPUTS; i++) x[i] = rng.normal();
      const target = signs.reduce((sum, sign, i) => sum + sign * x[i], 0);
      const prediction = learner.step(x, scale * target) / scale;
      if (t >= 20_000) total += (target - prediction) ** 2;
    }
  } catch (error) {
    if (!(error instanceof RefusedStepError)) throw error;
    return Infinity;
  }
  return total / 10_000;
}

export default async function* (): AsyncGenerator<Finding> {
  using device = await cpu();
  function score(name: string, method: RegressionMethod, scale = 1): number {
    let error = 0;
    for (let seed = 0; seed < SEEDS; seed++) error += trackingError(device, method, scale, seed) / SEEDS;
    console.error(`${name}, targets times ${scale}: ${error.toPrecision(3)}`);
    return error;
  }

  const rates = [0.01, 0.02, 0.03, 0.04, 0.05];
  const lms = Math.min(...rates.map((alpha0) => score(`LMS at ${alpha0}`, idbd({ alpha0, theta: 0 }))));
  const methods = { IDBD: idbd({ alpha0: 0.05, theta: 0.005 }), Autostep: autostep({ alpha0: 0.05 }) };
  const errors = { IDBD: score("IDBD", methods.IDBD), Autostep: score("Autostep", methods.Autostep) };
  yield { claim: "LMS at its best rate tracks with a squared error over 3", value: lms, holds: lms > 3 };
  for (const [name, error] of Object.entries(errors)) {
    yield { claim: `${name}'s error is under 70% of that`, value: error, holds: error < 0.7 * lms };
  }

  const ratio = score("Autostep", methods.Autostep, 100) / errors.Autostep;
  yield {
    claim: "With targets 100 times as large, Autostep's relative error changes by a factor within 1% of 1",
    value: ratio,
    holds: Math.abs(ratio - 1) < 0.01,
  };
  const diverges = score("IDBD", methods.IDBD, 100) === Infinity;
  yield { claim: "On those targets IDBD diverges (1 if so)", value: Number(diverges), holds: diverges };

  yield* streamAcFindings();
}

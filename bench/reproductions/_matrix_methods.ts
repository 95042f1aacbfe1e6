/** The experiment on which AdaMuon and AdaDiag are compared with their baselines. */
import { type Method, type Schedule, warmupCosine } from "@gradus/core";
import type { Split } from "@gradus/data";
import { mlp } from "@gradus/nn";
import { atBestRate, type Outcome, trainFresh } from "./_fashion.ts";

const RATES = [0.003, 0.01, 0.03, 0.1];
const STEPS = 1000;
const model = mlp([196, 64, 64, 10]);

/** A ReLU network in batches of 1024, with 100 steps of warm-up and a cosine to a tenth of the best rate. */
export function tuned(name: string, data: Split, create: (lr: Schedule) => Method): Promise<Outcome> {
  return atBestRate(name, RATES, (peak, seed) => {
    const method = create(warmupCosine({ peak, steps: STEPS, warmupSteps: 100, end: peak / 10 }));
    return trainFresh(data, { model, method, steps: STEPS, batchSize: 1024, seed, measureEvery: 100 });
  });
}

/** Predicts the oil temperature of a power transformer from two years of hourly readings. */
import { type Method, RefusedStepError, type WithDelta } from "@gradus/core";
import { readDataset } from "@gradus/data/datasets";
import { readCsv } from "@gradus/data/table";
import { intentionalTd } from "@gradus/intentional";
import type { Device } from "@gradus/kernels";
import { ObservationNormalizer, RewardNormalizer, streamingPredictor } from "@gradus/rl";

export const GAMMA = 0.9;
/** The last 200 rows are left out, as their returns are cut short. */
const STEPS = 17_220;
const TASK = { observationSpace: { size: 7 } };
const NETWORK = { gamma: GAMMA, hidden: [32, 32] };

/** Each hour's seven readings, the last being the temperature. */
export type Readings = readonly (readonly number[])[];

export async function loadReadings(): Promise<Readings> {
  const { rows, columns } = await readCsv(await readDataset("ETTh1.csv"));
  const numbers = columns.filter((column) => column.kind === "number");
  return Array.from({ length: rows }, (_, t) => numbers.map(({ values }) => values[t]));
}

/** The RMS difference between the prediction before each update and the true discounted return; ∞ if it diverges. */
export function predictionError(
  device: Device,
  readings: Readings,
  options: { method: Method<WithDelta>; normalizeRewards: boolean; seed: number },
): number {
  const returns = new Float64Array(readings.length);
  for (let t = readings.length - 2; t >= 0; t--) returns[t] = readings[t + 1][6] + GAMMA * returns[t + 1];

  using agent = streamingPredictor(device, TASK, { ...NETWORK, ...options });
  let squares = 0;
  try {
    for (let t = 0; t < STEPS; t++) {
      squares += (agent.act(readings[t]) - returns[t]) ** 2;
      agent.observe({ observation: readings[t + 1], reward: readings[t + 1][6] });
    }
  } catch (error) {
    if (error instanceof RefusedStepError) return Infinity;
    throw error;
  }
  return Math.sqrt(squares / STEPS);
}

/** At each step with λ = 0, the change in V(s) over the intended ηδ, sorted. */
export async function actualOverIntended(device: Device, readings: Readings): Promise<number[]> {
  const eta = 0.5;
  // Normalizing outside the agent lets it be asked about the very same input again.
  const [observations, rewards] = [new ObservationNormalizer(7), new RewardNormalizer({ gamma: GAMMA })];
  using agent = streamingPredictor(device, TASK, {
    ...NETWORK,
    method: intentionalTd({ eta, gamma: GAMMA, lambda: 0 }),
    normalizeObservations: false,
    normalizeRewards: false,
  });
  const ratios: number[] = [];
  let input = observations.normalize(readings[0]);
  for (let t = 0; t < STEPS; t++) {
    const before = agent.act(input), next = observations.normalize(readings[t + 1]);
    agent.observe({ observation: next, reward: rewards.normalize(readings[t + 1][6]) });
    const intended = eta * (await agent.optimizer.metrics()).signal;
    if (intended !== 0) ratios.push((agent.act(input) - before) / intended);
    input = next;
  }
  return ratios.sort((a, b) => a - b);
}

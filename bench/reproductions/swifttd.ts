/** Predicting the spaces ahead in 50,000 bytes of Shakespeare, from the last 256 bytes. It is deterministic. */
import { RefusedStepError } from "@gradus/core";
import { readDataset } from "@gradus/data/datasets";
import { swiftTd, type SwiftTdOptions, type TdMethod, trueOnlineTd } from "@gradus/step-size";
import type { Finding } from "../finding.ts";

const [gamma, lambda] = [0.5, 0.8];
const SPACE = 32;

/** The mean squared difference between each prediction and the discounted sum of the rewards after it. */
function lifetimeError(text: Uint8Array, lags: number, name: string, method: TdMethod): number {
  const returns = new Float64Array(text.length);
  for (let t = text.length - 2; t >= 0; t--) {
    returns[t] = Number(text[t + 1] === SPACE) + gamma * returns[t + 1];
  }

  using learner = method.sparse(128 * lags, { prune: 1e-5 });
  const active = new Uint32Array(lags);
  let total = 0;
  try {
    for (let t = 0; t < text.length; t++) {
      const count = Math.min(lags, t + 1);
      for (let lag = 0; lag < count; lag++) active[lag] = 128 * lag + text[t - lag];
      total += (learner.step(active.subarray(0, count), Number(text[t] === SPACE)) - returns[t]) ** 2;
    }
  } catch (error) {
    if (!(error instanceof RefusedStepError)) throw error;
    total = Infinity;
  }
  console.error(`${lags} lags, ${name}: ${(total / text.length).toPrecision(4)}`);
  return total / text.length;
}

export default async function* (): AsyncGenerator<Finding> {
  const text = (await readDataset("tinyshakespeare.txt")).subarray(0, 50_000);
  const trueOnline = (lags: number, rates: number[]) =>
    Math.min(
      ...rates.map((lr) =>
        lifetimeError(text, lags, `True Online at ${lr}`, trueOnlineTd({ lr, gamma, lambda }))
      ),
    );
  const swift = (lags: number, change: SwiftTdOptions = {}) => {
    const method = swiftTd({ gamma, lambda, alpha0: 1e-4, theta: 1e-2, eta: 0.5, decay: 0.9, ...change });
    return lifetimeError(text, lags, `SwiftTD ${Deno.inspect(change)}`, method);
  };

  const ours = swift(256);
  yield {
    claim: "SwiftTD's lifetime error is about 0.104",
    value: ours,
    holds: Math.abs(ours - 0.104) < 0.001,
  };
  const baseline = trueOnline(256, [3e-4, 5e-4, 7e-4, 1e-3, 3e-3]);
  yield {
    claim: "True Online TD(λ) at its best rate has a higher error",
    value: baseline,
    holds: baseline > ours,
  };
  const fixed = swift(256, { theta: 0, alpha0: 7e-4 });
  yield {
    claim: "Without step-size learning, from a tuned start, the error is higher",
    value: fixed,
    holds: fixed > ours,
  };
  const bounded = swift(256, { alpha0: 1e-2 });
  const unbounded = swift(256, { alpha0: 1e-2, eta: Infinity });
  yield {
    claim: "From a start 100 times higher, the bound keeps the error below that without it",
    value: bounded,
    holds: bounded < unbounded,
  };

  yield {
    claim: "True Online's error is ten times SwiftTD's, as in some Atari games",
    value: baseline / ours,
    holds: baseline / ours >= 10,
    expected: false,
  };
  const tuned = Math.min(
    ...[1e-4, 1e-3].flatMap((alpha0) => [1e-3, 1e-2, 0.1].map((theta) => swift(32, { alpha0, theta }))),
  );
  const ratio = tuned / trueOnline(32, [1e-3, 2e-3, 3e-3, 5e-3, 1e-2]);
  yield {
    claim: "With 32 lags, so few useless features, and both tuned, its error over True Online's is below 1",
    value: ratio,
    holds: ratio < 1,
  };
}

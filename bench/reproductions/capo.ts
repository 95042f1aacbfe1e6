// CAPO on a tiny model that adds numbers: pretrained to an accuracy of 0.4, then 300 updates of GRPO at a rate that
// is ten times too high. The KL is exact, from the old policy to the new at the sampled states, after the warm-up.

import { chain, clipByGlobalNorm, type Params } from "@gradus/core";
import { adam } from "@gradus/first-order";
import { cpu, type Device, type FloatArray, logSoftmax, Rng, type Tensor } from "@gradus/kernels";
import { bindLoss } from "@gradus/nn";
import { actionHead, capo, capoLoss, groupAdvantages } from "@gradus/policy";
import type { Finding } from "../finding.ts";
import { Completions, createAdder, DIGITS, drawSums, LENGTH, type Sum, WIDTH } from "./_addition.ts";
import { clearlyAbove, mean, overSeeds, summary } from "./_samples.ts";

const [SEEDS, UPDATES, WARMUP, PROMPTS, GROUP] = [5, 300, 30, 12, 8];
const SEQUENCES = PROMPTS * GROUP;
const DIGIT = actionHead({ categories: [DIGITS] });

interface Setting {
  readonly name: string;
  readonly lr: number;
  readonly deltaF: number;
  readonly deltaH: number;
}

/** A function that computes `value` anew and reads it. */
function reader(device: Device, value: Tensor): () => FloatArray {
  const result = device.variable(value.shape);
  const program = device.compile([result.assign(value)]);
  return () => (program.run(), result.readSync());
}

/** The mean probability of the right answer, on 500 fixed sums. */
function accuracyOf({ device, layout, flat }: Params): () => number {
  const tests = new Completions(device, 500);
  tests.write(drawSums(new Rng(999), 500));
  const read = reader(device, tests.logProbability(layout.split(flat)).exp().mean());
  return () => read()[0];
}

function pretrain(params: Params, rng: Rng): void {
  using batch = new Completions(params.device, 64);
  using optimizer = adam({ lr: 3e-3 }).init(params);
  const objective = bindLoss(params, (weights) => batch.logProbability(weights).mean().div(-LENGTH));
  for (const accuracy = accuracyOf(params); accuracy() < 0.4;) {
    if (optimizer.calls > 5000) {
      throw new Error("Cannot pretrain: the accuracy is below 0.4 after 5,000 steps");
    }
    batch.write(drawSums(rng, 64));
    optimizer.step(objective);
  }
}

/** Ties share their mean rank. */
function ranks(values: readonly number[]): number[] {
  const order = [...values.keys()].sort((i, j) => values[i] - values[j]);
  const result = Array<number>(values.length);
  for (let start = 0, end = 0; start < order.length; start = end) {
    while (end < order.length && values[order[end]] === values[order[start]]) end++;
    for (let i = start; i < end; i++) result[order[i]] = (start + end - 1) / 2;
  }
  return result;
}

function spearman(x: readonly number[], y: readonly number[]): number {
  const [a, b] = [x, y].map((values) => ranks(values).map((rank) => rank - (x.length - 1) / 2));
  const moment = (p: number[], q: number[]) => mean(p.map((value, i) => value * q[i]));
  return moment(a, b) / Math.sqrt(moment(a, a) * moment(b, b));
}

/** The KL divergence at each token, from log-probabilities. */
function divergences(before: FloatArray, after: FloatArray): number[] {
  const terms = before.map((logP, i) => Math.exp(logP) * (logP - after[i]));
  const result = Array<number>(terms.length / DIGITS).fill(0);
  terms.forEach((term, i) => result[Math.floor(i / DIGITS)] += term);
  return result;
}

async function fineTune(params: Params, { lr: peak, deltaF, deltaH }: Setting, rng: Rng) {
  const { device, layout, flat } = params;
  const lr = (update: number) => peak * Math.min(1, (update + 1) / WARMUP);
  const shape = { sequences: SEQUENCES, length: LENGTH, vocabulary: DIGITS, hiddenSize: WIDTH };
  using mask = capo(device, { ...shape, deltaF, deltaH });
  // The rate follows the updates, also past those that are skipped.
  using optimizer = chain(clipByGlobalNorm(1), adam({ lr: () => lr(mask.calls - 1) })).init(params);
  using batch = new Completions(device, SEQUENCES);
  using advantages = device.variable([SEQUENCES]);
  const { actions } = batch;
  const [hidden, logits] = [batch.hidden(layout.split(flat)), batch.logits(layout.split(flat))];
  const logPolicy = reader(device, logSoftmax(logits));
  const objective = bindLoss(
    params,
    (weights) => capoLoss({ logits: batch.logits(weights), actions, advantages, weights: mask.weights }),
  );

  /** Samples a completion of each sum into `batch`, and returns the rewards. */
  function complete(sums: readonly Sum[]): number[] {
    const outputs = sums.map(() => Array<number>(LENGTH).fill(0));
    for (let t = 0; t < LENGTH; t++) {
      batch.write(sums, outputs);
      const policy = logPolicy().map(Math.exp);
      outputs.forEach((output, i) => {
        const start = (i * LENGTH + t) * DIGITS;
        [output[t]] = DIGIT.sample(policy.subarray(start, start + DIGITS), rng);
      });
    }
    batch.write(sums, outputs);
    return sums.map(({ answer }, i) => Number(`${answer}` === `${outputs[i]}`));
  }

  const [forecasts, shifts, rejected]: number[][] = [[], [], []];
  for (let update = 0; update < UPDATES; update++) {
    const rewards = complete(drawSums(rng, PROMPTS).flatMap((sum) => Array<Sum>(GROUP).fill(sum)));
    advantages.write(groupAdvantages(rewards, { groupSize: GROUP }));
    mask.step({ hidden, logits, actions, advantages, lr: lr(update) });
    const [{ accepted, rejectedShare, mF }, before] = [await mask.read(), logPolicy()];
    if (accepted > 0) optimizer.step(objective);
    if (update < WARMUP) continue;
    forecasts.push(...mF);
    shifts.push(...divergences(before, logPolicy()));
    rejected.push(rejectedShare);
  }
  const correlation = spearman(forecasts, shifts);
  return { rejected: mean(rejected), kl: mean(shifts), correlation, accuracy: accuracyOf(params)() };
}

export default async function* (): AsyncGenerator<Finding> {
  // In float32 the KL of a nearly certain token is rounding noise, which would spoil its rank.
  using device = await cpu({ dtype: "f64" });
  const pretrained = overSeeds(SEEDS, (seed) => {
    const rng = new Rng(seed);
    const params = createAdder(device, rng);
    pretrain(params, rng);
    return params;
  });

  async function measure(setting: Setting) {
    const runs: Awaited<ReturnType<typeof fineTune>>[] = [];
    for (const [seed, start] of pretrained.entries()) {
      using params = start.zerosLike();
      params.flat.write(start.flat.readSync());
      runs.push(await fineTune(params, setting, new Rng(SEEDS + seed)));
    }
    const all = (key: keyof typeof runs[0]) => runs.map((run) => run[key]);
    const [rejected, kl, correlation] = [mean(all("rejected")), mean(all("kl")), mean(all("correlation"))];
    console.error(
      `${setting.name}: ${(100 * rejected).toFixed(1)}% rejected, KL ${kl.toPrecision(2)}, ` +
        `Spearman ${correlation.toFixed(2)}, accuracy ${summary(all("accuracy"), 2)}`,
    );
    return { rejected, kl, correlation, accuracy: all("accuracy") };
  }

  const unmasked = { deltaF: Infinity, deltaH: Infinity };
  const careful = await measure({ name: "GRPO at 1e-3", lr: 1e-3, ...unmasked });
  const grpo = await measure({ name: "GRPO at 1e-2", lr: 1e-2, ...unmasked });
  const masked = await measure({ name: "CAPO at 1e-2, δ_F 0.1", lr: 1e-2, deltaF: 0.1, deltaH: Infinity });
  const paper = await measure({
    name: "CAPO at 1e-2, the paper's thresholds",
    lr: 1e-2,
    deltaF: 1e-4,
    deltaH: 1e-2,
  });

  for (const [name, { correlation }] of [["GRPO", grpo], ["CAPO", masked]] as const) {
    const claim = `Under ${name}, a token's m_F has a rank correlation above 0.5 with its true KL`;
    yield { claim, value: correlation, holds: correlation > 0.5 };
  }
  yield {
    claim: `Rejecting ${
      (100 * masked.rejected).toFixed(1)
    }% of tokens cuts the KL per update more than 2 times`,
    value: grpo.kl / masked.kl,
    holds: grpo.kl > 2 * masked.kl,
  };
  for (const [name, { accuracy }] of [["δ_F = 0.1", masked], ["the paper's thresholds", paper]] as const) {
    const holds = clearlyAbove(accuracy, grpo.accuracy);
    yield {
      claim: `With ${name}, CAPO gains accuracy over GRPO${holds ? "" : ": it does not at this scale"} ` +
        `(${summary(accuracy, 2)} against ${
          summary(grpo.accuracy, 2)
        }; GRPO at a tenth of the rate reaches ` +
        `${summary(careful.accuracy, 2)})`,
      value: mean(accuracy) - mean(grpo.accuracy),
      holds,
      expected: false,
    };
  }
}

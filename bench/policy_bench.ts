/**
 * The rank-1 natural gradient against AdamW, and CAPO's mask at a vocabulary of 32,000 and a hidden size of 256.
 *
 * `deno task bench bench/policy_bench.ts` times them. `deno run -A bench/policy_bench.ts` checks the targets: it
 * prints the mask's growth of peak memory, each case from a process of its own; its time by the number of tokens;
 * and the ratio of the two steps.
 *
 * @module
 */

import { type Method, parameters } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { cpu, type Device, Rng } from "@gradus/kernels";
import { capo, type CapoBatch, type CapoOptions, rank1Npg, type WithScore } from "@gradus/policy";
import process from "node:process";

const SIZES = [2 ** 14, 2 ** 20, 2 ** 22];
const TOKENS = [1024, 2048, 4096];
const [LENGTH, VOCABULARY, HIDDEN] = [256, 32_000, 256];
const rng = new Rng(0);

function noise(length: number): Float32Array {
  const values = new Float32Array(length);
  for (let i = 0; i < length; i++) values[i] = rng.uniform(-2, 2);
  return values;
}

function stepper(device: Device, method: Method<WithScore>, size: number): () => void {
  const [params, grads, score] = [0, 1, 2].map(() =>
    parameters(device, { w: { shape: [size], data: noise(size) } })
  );
  const [optimizer, needs] = [method.init(params), { score }];
  return () => optimizer.step(grads, needs);
}

function batchOf(tokens: number): CapoBatch & { logits: Float32Array } {
  return {
    hidden: noise(tokens * HIDDEN),
    logits: noise(tokens * VOCABULARY),
    actions: Array.from({ length: tokens }, () => rng.integer(VOCABULARY)),
    advantages: noise(tokens / LENGTH),
    lr: 1e-5,
  };
}

/** Infinite thresholds accept every token, which is the most work. */
function masker(
  device: Device,
  tokens: number,
  batch: CapoBatch,
  options: Partial<CapoOptions> = {},
): () => void {
  const shape = { sequences: tokens / LENGTH, length: LENGTH, vocabulary: VOCABULARY, hiddenSize: HIDDEN };
  const mask = capo(device, { ...shape, deltaF: Infinity, deltaH: Infinity, ...options });
  return () => mask.step(batch);
}

function milliseconds(run: () => void): number {
  const start = performance.now();
  run();
  return performance.now() - start;
}

async function measureMask(
  tokens: number,
  granularity: CapoOptions["granularity"],
  source: string,
): Promise<void> {
  using device = await cpu();
  const plain = batchOf(tokens);
  const batch = source === "arrays"
    ? plain
    : { ...plain, logits: device.variable([plain.logits.length], plain.logits) };
  const before = process.memoryUsage().rss;
  const step = masker(device, tokens, batch, { granularity });
  const best = Math.min(milliseconds(step), milliseconds(step));
  const megabytes = (process.resourceUsage().maxRSS * 1024 - before) / 1e6;
  console.log(
    `CAPO by ${granularity}, ${tokens} tokens in ${source}: ${megabytes.toFixed(0)} MB beyond its inputs ` +
      `(target 512), ${best.toFixed(0)} ms`,
  );
  if (megabytes > 512) Deno.exitCode = 1;
}

/** The best time of each. They take turns, so that a busy spell hits all alike. */
function bestTimes(steps: readonly (() => void)[], rounds: number): number[] {
  const times = Array.from({ length: rounds }, () => steps.map(milliseconds));
  return steps.map((_, i) => Math.min(...times.map((round) => round[i])));
}

async function checkTargets(): Promise<void> {
  for (const one of ["token arrays", "token tensors", "sequence arrays", "batch arrays"]) {
    const args = ["run", "-A", import.meta.filename!, "4096", ...one.split(" ")];
    if (!(await new Deno.Command(Deno.execPath(), { args }).spawn().status).success) Deno.exitCode = 1;
  }
  using device = await cpu();
  bestTimes(TOKENS.map((tokens) => masker(device, tokens, batchOf(tokens))), 6).forEach((time, i) => {
    console.log(
      `CAPO on ${TOKENS[i]} tokens: ${time.toFixed(0)} ms, ${
        (1000 * time / TOKENS[i]).toFixed(0)
      } µs a token`,
    );
  });
  for (const size of SIZES) {
    const [theirs, ours] = bestTimes(
      [adamw(), rank1Npg()].map((method) => stepper(device, method, size)),
      300,
    );
    console.log(
      `${size} parameters: rank-1 ${ours.toFixed(3)} ms, AdamW ${theirs.toFixed(3)} ms, ` +
        `ratio ${(ours / theirs).toFixed(2)} (target 1.5)`,
    );
    if (ours > 1.5 * theirs) Deno.exitCode = 1;
  }
}

function bench(
  group: string,
  name: string,
  baseline: boolean,
  prepare: (device: Device) => () => void,
): void {
  let step: (() => void) | undefined;
  Deno.bench({ name, group, baseline }, async (b) => {
    if (!step) {
      step = prepare(await cpu());
      step(); // compiles
    }
    b.start();
    step();
    b.end();
  });
}

function registerBenchmarks(): void {
  for (const size of SIZES) {
    bench(`a step on ${size} parameters`, "adamw", true, (device) => stepper(device, adamw(), size));
    bench(`a step on ${size} parameters`, "rank1Npg", false, (device) => stepper(device, rank1Npg(), size));
  }
  for (const tokens of TOKENS) {
    bench(
      "CAPO's mask",
      `${tokens} tokens`,
      tokens === TOKENS[0],
      (device) => masker(device, tokens, batchOf(tokens)),
    );
  }
}

if (!import.meta.main) registerBenchmarks();
else if (Deno.args.length === 0) await checkTargets();
else await measureMask(Number(Deno.args[0]), Deno.args[1] as CapoOptions["granularity"], Deno.args[2]);

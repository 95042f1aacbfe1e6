/**
 * A million steps of each linear learner. It fails unless all stay finite with flat memory, and the sparse ones
 * allocate nothing.
 *
 *     deno run -A --v8-flags=--expose-gc bench/step_size_soak.ts
 */
import { saveCheckpoint } from "@gradus/core";
import { decodeSafetensors } from "@gradus/core/safetensors";
import { cpu, Rng } from "@gradus/kernels";
import { autostep, idbd, idbdTd, type LinearLearner, swiftTd, trueOnlineTd } from "@gradus/step-size";

const [SIZE, ACTIVE, ROUND, ROUNDS] = [256, 8, 1000, 1000];
const { gc } = globalThis as unknown as { gc(): void };
const rng = new Rng(0);

const indices = Array.from(
  { length: 4093 },
  () => new Uint32Array(ACTIVE).map((_, k) => 32 * k + rng.integer(32)),
);
const dense = indices.map((active) => new Float32Array(SIZE).map((_, i) => Number(active.includes(i))));
const outcomes = Float64Array.from({ length: 9973 }, () => rng.normal());

function heapAfterCollection(): number {
  gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

function advance(learner: LinearLearner, stream: ArrayLike<number>[], round: number): void {
  for (let t = round * ROUND; t < (round + 1) * ROUND; t++) {
    learner.step(stream[t % stream.length], outcomes[t % outcomes.length]);
  }
}

async function soak(name: string, learner: LinearLearner, stream: ArrayLike<number>[]): Promise<void> {
  using _ = learner;
  const garbage = new Float64Array(ROUNDS);
  const started = performance.now();
  let warm = 0;
  for (let round = 0; round < ROUNDS; round++) {
    if (round === ROUNDS / 10) warm = heapAfterCollection();
    const before = Deno.memoryUsage().heapUsed;
    advance(learner, stream, round);
    garbage[round] = (Deno.memoryUsage().heapUsed - before) / ROUND;
  }
  const microseconds = (performance.now() - started) * 1000 / (ROUND * ROUNDS);
  const growth = heapAfterCollection() - warm;
  // The median passes over the rounds in which the collector or the compiler ran.
  const perStep = garbage.sort()[ROUNDS / 2];
  const { tensors } = decodeSafetensors(await saveCheckpoint(learner));
  const isFinite = Object.values(tensors).every(({ data }) => data.every(Number.isFinite));
  const passes = isFinite && growth < 2 ** 18 && (stream === dense || perStep < 1);
  if (!passes) Deno.exitCode = 1;
  console.log(
    `${passes ? "ok    " : "FAILED"} ${name.padEnd(24)} ${isFinite ? "finite" : "not finite"}, ` +
      `${microseconds.toFixed(1)} µs and ${
        perStep.toFixed(1)
      } bytes of garbage a step, memory grew by ${growth} bytes`,
  );
}

const METHODS = { swiftTd: swiftTd(), trueOnlineTd: trueOnlineTd(), idbd: idbd(), autostep: autostep() };
for (const [name, method] of Object.entries(METHODS)) {
  await soak(`${name}, sparse`, method.sparse(SIZE), indices);
}
using device = await cpu();
for (const [name, method] of Object.entries({ ...METHODS, idbdTd: idbdTd({ gamma: 0.9, theta: 1e-4 }) })) {
  await soak(`${name}, dense`, method.dense(device, SIZE), dense);
}

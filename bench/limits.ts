/** What the machine allows, to set beside `bench:peers`; and start-up time and scaling. Run it with `deno run -A`. */
import { parameters } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { cpu, type Device, webgpu } from "@gradus/kernels";
import { median } from "./median.ts";
import { onRegisters } from "./registers.ts";

/** The median time of each piece of work in milliseconds, once warm. They take turns, as the machine drifts. */
function medians(...works: (() => void)[]): number[] {
  const repeats = works.map((work) => {
    let calls = 0;
    for (const start = performance.now(); performance.now() - start < 400; calls++) work();
    return Math.ceil(calls / 20);
  });
  const rounds = Array.from({ length: 41 }, () =>
    works.map((work, which) => {
      const start = performance.now();
      for (let i = 0; i < repeats[which]; i++) work();
      return (performance.now() - start) / repeats[which];
    }));
  return works.map((_, which) => median(rounds.map((round) => round[which])));
}

/** AdamW reads the gradient twice (once for the guard), and reads and writes three arrays: the bytes of four copies. */
function copyTime(device: Device, size: number): number {
  using a = device.variable([size]);
  using b = device.variable([size]);
  using c = device.variable([size]);
  using d = device.variable([size]);
  using program = device.compile([a.assign(b), b.assign(c), c.assign(d), d.assign(a)]);
  return medians(() => program.run())[0];
}

function adamwCost(device: Device, size: number, decayed = false): { ms: number; bytes: number } {
  using params = parameters(device, { w: [size] });
  using grads = params.zerosLike();
  grads.flat.write(new Float32Array(size).fill(0.1));
  const before = device.stats.bytes;
  using optimizer = adamw({ beta2: 0.9, weightDecay: 0 }).init(params);
  optimizer.step(grads);
  if (decayed) {
    grads.flat.write(new Float32Array(size));
    for (let i = 0; i < 2000; i++) optimizer.step(grads);
  }
  return { ms: medians(() => optimizer.step(grads))[0], bytes: device.stats.bytes - before };
}

function product(device: Device, m: number, k: number, n: number): () => void {
  const [a, b, c] = [[m, k], [k, n], [m, n]].map((shape) => device.variable(shape));
  const program = device.compile([c.assign(a.matmul(b))]);
  return () => program.run();
}

function printProductRates(alone: Device, device: Device): void {
  const cases: [string, number, () => void][] = [
    [
      "Multiply-adds on registers, one thread",
      512 ** 3,
      onRegisters((x, y) => `(f32x4.relaxed_madd ${y} ${y} ${x})`, 512 ** 3),
    ],
    // It stays in cache and has no edge tiles, so nearly all of its time is the register tile's.
    ["A product in cache, one thread", 192 * 256 * 256, product(alone, 192, 256, 256)],
    ["A product of 512 × 512, one thread", 512 ** 3, product(alone, 512, 512, 512)],
    [`The same on ${device.description}`, 512 ** 3, product(device, 512, 512, 512)],
  ];
  medians(...cases.map(([, , work]) => work)).forEach((ms, i) => {
    const [name, multiplyAdds] = cases[i];
    console.log(`${name}: ${(2 * multiplyAdds / ms / 1e6).toFixed(1)} GFLOP/s`);
  });
}

async function startUp(): Promise<number> {
  const script = `const start = performance.now();
    const [{ cpu }, { parameters }, { adamw }] =
      await Promise.all([import("@gradus/kernels"), import("@gradus/core"), import("@gradus/first-order/adamw")]);
    adamw().init(parameters(await cpu(), { w: [2 ** 14] })).step({ w: new Float32Array(2 ** 14) });
    console.log(String(performance.now() - start));`;
  const times: number[] = [];
  for (let i = 0; i < 7; i++) {
    const { stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["eval", script],
      cwd: import.meta.dirname,
    }).output();
    times.push(Number(new TextDecoder().decode(stdout)));
  }
  return median(times);
}

console.log(`From import to the first AdamW step: ${(await startUp()).toFixed(0)} ms`);
using device = await cpu();
using alone = await cpu({ threads: 1 });
printProductRates(alone, device);
const [rootsMs] = medians(onRegisters((x, y) => `(f32x4.div (f32x4.sqrt ${x}) ${y})`, 2 ** 20));
console.log(
  `A square root and a division for each of 1 Mi floats, on registers: ${rootsMs.toFixed(2)} ms a thread`,
);
console.log(`AdamW on ${device.description}:`);
console.table(Object.fromEntries([2 ** 14, 200 * 1024, 2 ** 20, 2 ** 22, 10 * 2 ** 22].map((size) => {
  const { ms, bytes } = adamwCost(device, size);
  const figures = {
    "step, ms": ms,
    "same bytes copied, ms": copyTime(device, size),
    "bytes a parameter": bytes / size,
  };
  return [
    size,
    Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, Number(value.toPrecision(3))])),
  ];
})));
const slowdown = adamwCost(alone, 2 ** 16, true).ms / adamwCost(alone, 2 ** 16).ms;
console.log(`A step after 2,000 zero gradients takes ${slowdown.toFixed(2)} times as long`);

using gpu = await webgpu();
const [a, b, c, d] = [0, 1, 2, 3].map(() => gpu.variable([2 ** 22]));
const rotation = gpu.compile([a.assign(b), b.assign(c), c.assign(d), d.assign(a)]);
const times: number[] = [];
for (let sample = 0; sample < 7; sample++) {
  const start = performance.now();
  for (let i = 0; i < 20; i++) rotation.run();
  await a.view(0, []).read();
  times.push((performance.now() - start) / 20);
}
console.log(
  `The bytes of AdamW on ${2 ** 22} parameters, copied on ${gpu.description}: ${median(times).toFixed(1)} ms`,
);

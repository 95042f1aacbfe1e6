/** What the machine allows, to set beside `bench:peers`; and start-up time and scaling. Run it with `deno run -A`. */
import { parameters } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { cpu, type Device, webgpu } from "@gradus/kernels";

function middle(samples: readonly number[]): number {
  return samples.toSorted((a, b) => a - b)[samples.length >> 1];
}

/** The median time of `work` in milliseconds, once warm. */
function median(work: () => void): number {
  let calls = 0;
  for (const start = performance.now(); performance.now() - start < 400; calls++) work();
  const repeats = Math.ceil(calls / 20);
  const samples = Array.from({ length: 15 }, () => {
    const start = performance.now();
    for (let i = 0; i < repeats; i++) work();
    return (performance.now() - start) / repeats;
  });
  return middle(samples);
}

/** AdamW reads the gradient twice (once for the guard), and reads and writes three arrays: the bytes of four copies. */
function copyTime(device: Device, size: number): number {
  using a = device.variable([size]);
  using b = device.variable([size]);
  using c = device.variable([size]);
  using d = device.variable([size]);
  using program = device.compile([a.assign(b), b.assign(c), c.assign(d), d.assign(a)]);
  return median(() => program.run());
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
  return { ms: median(() => optimizer.step(grads)), bytes: device.stats.bytes - before };
}

/** A product small enough to stay in cache and with no edge tiles, so nearly all of its time is the register tile's. */
function tilePeak(device: Device): number {
  const [m, k, n] = [192, 256, 256];
  const [a, b, c] = [[m, k], [k, n], [m, n]].map((shape) => device.variable(shape));
  const program = device.compile([c.assign(a.matmul(b))]);
  return 2 * m * k * n / median(() => program.run()) / 1e6;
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
  return middle(times);
}

console.log(`From import to the first AdamW step: ${(await startUp()).toFixed(0)} ms`);
using device = await cpu();
using alone = await cpu({ threads: 1 });
console.log(`Matrix product in cache: ${tilePeak(alone).toFixed(1)} GFLOP/s a thread`);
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
  `The bytes of AdamW on ${2 ** 22} parameters, copied on ${gpu.description}: ${middle(times).toFixed(1)} ms`,
);

import { assertClose } from "@gradus/test-support/close";
import { testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals } from "@std/assert";
import { logSoftmax, softmax } from "../mod.ts";

const magnitudes = (from: number, to: number) =>
  Array.from({ length: 301 }, (_, i) => from * (to / from) ** (i / 300));
const bothSigns = (from: number, to: number) => magnitudes(from, to).flatMap((x) => [x, -x]);

const FUNCTIONS: [string, (x: number) => number, number[]][] = [
  ["exp", Math.exp, bothSigns(1e-6, 80)],
  ["expm1", Math.expm1, bothSigns(1e-20, 80)],
  ["log", Math.log, [...magnitudes(1e-36, 1e37), ...magnitudes(0.9, 1.1)]],
  ["log1p", Math.log1p, [...bothSigns(1e-20, 0.9), ...magnitudes(0.2, 1e9)]],
  ["tanh", Math.tanh, bothSigns(1e-20, 100)],
  ["sigmoid", (x) => 1 / (1 + Math.exp(-x)), bothSigns(1e-3, 80)],
  ["softplus", (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))), bothSigns(1e-3, 80)],
  ["sin", Math.sin, bothSigns(1e-20, 3)],
  ["cos", Math.cos, bothSigns(1e-3, 1.5)],
  ["round", (x) => Math.round(x), bothSigns(0.6, 1e3)],
];

testOnDevices("elementary functions are accurate to a few units in the last place", async (device) => {
  for (const [name, exact, points] of FUNCTIONS) {
    using x = device.variable([points.length], points.map(Math.fround));
    const ratios = Array.from(await device.evaluate(x[name]()), (y, i) => y / exact(Math.fround(points[i])));
    assertClose(
      ratios,
      points.map(() => 1),
      device.dtype === "f64" ? 2e-15 : device.kind === "cpu" ? 5e-7 : 5e-6,
      name,
    );
  }
});

testOnDevices("tanh and softmax saturate without overflow, whatever the driver does", async (device) => {
  using x = device.variable([2], [100, -100]);
  using logits = device.variable([2], [1000, 0]);
  using program = device.compile([x.assign(x.tanh()), logits.assign(softmax(logits))]);
  assertClose(await device.evaluate(logSoftmax(logits)), [0, -1000], 0);
  program.run();
  assertClose(await device.read([x, logits]), [[1, -1], [1, 0]], 0);
  assert(!/\b(tanh|exp|log|pow)\(/.test(program.explain()));
});

testOnDevices(
  "isFinite() sees NaN and infinities, and the limits of exp and log are right",
  async (device) => {
    using x = device.variable([6], [1, NaN, Infinity, -Infinity, 0, -1e30]);
    const [finite, modest, logs, exps] = await device.evaluate([
      x.isFinite(),
      x.isFinite(1e20),
      x.log(),
      x.mul(1000).exp(),
    ]);
    assertClose([finite, modest], [[1, 0, 0, 0, 1, 1], [1, 0, 0, 0, 1, 0]], 0);
    if (device.kind === "webgpu") return;
    assertEquals([...logs], [0, NaN, Infinity, NaN, -Infinity, NaN]);
    assertEquals([...exps], [Infinity, NaN, Infinity, 0, 1, 0]);
  },
);

testOnDevices("whole numbers stay exact past 2^24", async (device) => {
  using count = device.variable([], [2 ** 32 - 4], "u32");
  using program = device.compile([count.assign(count.add(1))]);
  for (let i = 0; i < 3; i++) program.run();
  assertEquals([...await count.read()], [2 ** 32 - 1]);
});

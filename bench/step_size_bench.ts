import { type Method, parameters } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { Rng } from "@gradus/kernels";
import { metaOptimize, metaOptimizeHg, swiftTd, trueOnlineTd } from "@gradus/step-size";
import { warmCpu } from "./warm_cpu.ts";

const device = await warmCpu();
const rng = new Rng(0);

const METHODS: Record<string, Method> = {
  "AdamW": adamw({ weightDecay: 0.1 }),
  "MetaOptimize": metaOptimize({ weightDecay: 0.1, maxLr: 1e-3 }),
  "MetaOptimize, a rate per tensor": metaOptimize({ weightDecay: 0.1, maxLr: 1e-3, blocks: "tensor" }),
  "MetaOptimize, a rate per weight": metaOptimize({ weightDecay: 0.1, maxLr: 1e-3, blocks: "weight" }),
  "MetaOptimize (hg)": metaOptimizeHg({ weightDecay: 0.1, maxLr: 1e-3 }),
};

for (
  const [group, size] of [["16 Ki weights", 2 ** 14], ["1 Mi weights", 2 ** 20], [
    "4 Mi weights",
    2 ** 22,
  ]] as const
) {
  const params = parameters(device, { a: [size / 4], b: [size / 4], c: [size / 2] });
  const grads = params.zerosLike();
  grads.flat.write(new Float32Array(size).map(() => rng.uniform(-1, 1)));
  for (const [name, method] of Object.entries(METHODS)) {
    const optimizer = method.init(params);
    const { readBacks } = device.stats;
    optimizer.step(grads);
    if (device.stats.readBacks > readBacks) throw new Error(`A step of ${name} read back`);
    Deno.bench(name, { group, baseline: name === "AdamW" }, () => optimizer.step(grads));
  }
}

/** 1,024 samples of 64 active features among the first 100,000, one from each stretch, as a tile coder gives. */
const samples = Array.from(
  { length: 1024 },
  () => new Uint32Array(64).map((_, k) => 1500 * k + rng.integer(1500)),
);

for (
  const [name, size, stride] of [
    ["100,000 features", 1e5, 1],
    ["10 million features, the same ones active", 1e7, 1],
    ["10 million features, the active ones spread over all", 1e7, 100],
  ] as const
) {
  const learner = swiftTd({ gamma: 0.9, lambda: 0.8, alpha0: 1e-3 }).sparse(size);
  const stream = samples.map((indices) => indices.map((i) => i * stride));
  let t = 0;
  const step = () => void learner.step(stream[t++ % stream.length], t % 3);
  stream.forEach(step);
  Deno.bench(name, { group: "sparse SwiftTD", baseline: size === 1e5 }, step);
}

const features = new Float32Array(2 ** 14).map(() => rng.normal() / 128);
for (const [name, method] of [["True Online TD(λ)", trueOnlineTd()], ["SwiftTD", swiftTd()]] as const) {
  const learner = method.dense(device, features.length);
  let t = 0;
  Deno.bench(name, { group: "dense, 16 Ki features", baseline: name !== "SwiftTD" }, () => {
    learner.step(features, t++ % 3);
  });
}

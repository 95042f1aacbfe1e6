/**
 * Every method's step against AdamW's. `deno task bench bench/methods_bench.ts` has a group for each family on
 * each device. `deno run -A bench/methods_bench.ts [DEVICE]` prints a Markdown table with passes and state too.
 *
 * The gradient is given, so a time is the method's own work: its update, and whatever it asks of the network,
 * such as Hessian-vector products.
 */
import type { Method, Optimizer } from "@gradus/core";
import { cpu, type Device, Rng, webgpu } from "@gradus/kernels";
import { findMethod, METHODS, type RegistryEntry } from "@gradus/lab/registry";
import { bindModel, createParams, mlp } from "@gradus/nn";

/** One thread, so that a ratio compares work and not how well it happens to spread. */
const DEVICES = {
  "cpu": () => cpu({ threads: 1 }),
  "cpu-f64": () => cpu({ dtype: "f64", threads: 1 }),
  "webgpu": () => webgpu(),
};
type DeviceName = keyof typeof DEVICES;

const BATCH_SIZE = 64;
/** The steps in one timing. Most periodic work comes once in 10, and so counts at its true share. */
const STEPS = 10;
const BASELINE = findMethod("adamw");

/** WebGPU gets the largest matrices that it factorizes without the host. */
function sizesOn(device: DeviceName): number[] {
  const width = device === "webgpu" ? 128 : 256;
  return [width, width, width, 10];
}

interface Subject {
  readonly optimizer: Optimizer;
  /** Takes `STEPS` steps, and waits for the device. */
  run(): Promise<void>;
}

/** A warm optimizer. Its rate is tiny, so that thousands of steps on one gradient leave the weights sane. */
async function prepare(entry: RegistryEntry, device: Device): Promise<Subject> {
  const model = mlp(sizesOn(device.name));
  const params = createParams(device, model);
  const rng = new Rng(0);
  const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH_SIZE });
  objective.setBatch(
    Float32Array.from({ length: BATCH_SIZE * model.input[0] }, () => rng.normal()),
    Uint32Array.from({ length: BATCH_SIZE }, () => rng.integer(10)),
  );
  const grads = params.zerosLike();
  grads.flat.write(await device.evaluate(objective.grads));
  const needs = { ...objective, loss: 2.3, delta: 1e-3, draws: undefined };
  const optimizer = (entry.create((entry.lr ?? NaN) * 1e-4) as Method).init(params);
  async function run(): Promise<void> {
    for (let i = 0; i < STEPS; i++) {
      if (device.kind === "cpu") optimizer.step(grads, needs);
      else await optimizer.stepAsync(grads, needs);
    }
    if (device.kind === "webgpu") await optimizer.metrics();
  }
  // The first steps and the periodic ones compile programs of their own.
  await run();
  await run();
  return { optimizer, run };
}

/** Keeps one device open at a time: that of the case being timed. */
let current: { key: string; device: Device; subject: Subject } | undefined;

async function subjectFor(entry: RegistryEntry, name: DeviceName): Promise<Subject> {
  const key = `${name} ${entry.name}`;
  if (current?.key !== key) {
    current?.device[Symbol.dispose]();
    const device = await DEVICES[name]();
    current = { key, device, subject: await prepare(entry, device) };
  }
  return current.subject;
}

function registerGroups(name: DeviceName, ignore: boolean): void {
  for (const [family, entries] of Map.groupBy(METHODS, ({ family }) => family)) {
    for (const entry of new Set([BASELINE, ...entries])) {
      Deno.bench({
        name: `${entry.name} [${name}]`,
        group: `${family} on ${name}: ${STEPS} steps on a ${sizesOn(name).join("-")} network`,
        baseline: entry === BASELINE,
        ignore,
        // A software adapter takes seconds over the costly methods.
        ...name === "webgpu" && { n: 3, warmup: 1 },
        async fn(timer): Promise<void> {
          const { run } = await subjectFor(entry, name);
          timer.start();
          await run();
          timer.end();
        },
      });
    }
  }
}

async function millisecondsPerStep({ run }: Subject): Promise<number> {
  const start = performance.now();
  await run();
  return (performance.now() - start) / STEPS;
}

/** The two take turns, and each keeps its fastest time, as other work on the machine only ever adds. */
async function race(subject: Subject, baseline: Subject): Promise<[number, number]> {
  let [own, adamw] = [Infinity, Infinity];
  for (let round = 0, end = performance.now() + 500; round < 5 || performance.now() < end; round++) {
    own = Math.min(own, await millisecondsPerStep(subject));
    for (let i = 0; i < 3; i++) adamw = Math.min(adamw, await millisecondsPerStep(baseline));
  }
  return [own, adamw];
}

async function printTable(name: DeviceName): Promise<void> {
  using home = await DEVICES[name]();
  const baseline = await prepare(BASELINE, home);
  const { size } = baseline.optimizer.params.layout;
  console.log(
    `A ${sizesOn(name).join("-")} network, ${size.toLocaleString("en-US")} parameters, on ${name} ` +
      `(${home.description}). Passes are those of a step without periodic work.\n`,
  );
  console.log("| Method | Family | Step, ms | Over AdamW | Passes | State, bytes | Per parameter |");
  console.log("| --- | --- | --: | --: | --: | --: | --: |");
  for (const entry of METHODS) {
    using device = await DEVICES[name]();
    const subject = entry === BASELINE ? baseline : await prepare(entry, device);
    const [own, adamw] = await race(subject, baseline);
    const { optimizer } = subject;
    const passes = optimizer.explain().match(/^pass \d+:/gm)!.length;
    const entries = Object.values(optimizer.state).reduce((sum, { size }) => sum + size, 0);
    const bytes = entries * (device.dtype === "f64" ? 8 : 4);
    const ratio = entry === BASELINE ? 1 : own / adamw;
    const figures = [
      own.toFixed(3),
      ratio.toFixed(ratio < 10 ? 2 : 0),
      passes,
      bytes.toLocaleString("en-US"),
      (bytes / size).toFixed(1),
    ];
    console.log(`| ${[entry.label, entry.family, ...figures].join(" | ")} |`);
  }
}

if (import.meta.main) {
  const [name = "cpu", ...rest] = Deno.args;
  if (!Object.hasOwn(DEVICES, name) || rest.length > 0) {
    console.error(`Usage: deno run -A bench/methods_bench.ts [${Object.keys(DEVICES).join("|")}]`);
    Deno.exit(2);
  }
  await printTable(name as DeviceName);
} else {
  const hasAdapter = Boolean(await navigator.gpu?.requestAdapter());
  for (const name of Object.keys(DEVICES) as DeviceName[]) {
    registerGroups(name, name === "webgpu" && !hasAdapter);
  }
}

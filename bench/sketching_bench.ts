/**
 * The time to a gap of 1e-4 on a9a with rows of unit norm, and how time and memory grow at ten times its rows.
 * On a comparable machine scikit-learn takes about 46 ms with SAGA and 104 ms with L-BFGS.
 *
 * `deno task bench bench/sketching_bench.ts` times them. `deno run -A bench/sketching_bench.ts` prints the growth
 * of peak memory, each size from a process of its own.
 *
 * @module
 */

import { type Csr, normalizeRows, readLibsvm } from "@gradus/data";
import { readDataset } from "@gradus/data/datasets";
import { cpu, type Device } from "@gradus/kernels";
import { type FiniteSum, fitLogistic, logisticRegression, sketchySaga, type Solver } from "@gradus/sketching";
import process from "node:process";

const GOAL = 0.3227747363 + 1e-4;
const EPOCHS = 8;
const RUNS = { n: 15, warmup: 3 };

interface Data {
  x: Csr;
  y: Float64Array;
}

function repeated({ x, y }: Data, times: number): Data {
  const [rows, entries] = [x.rows * times, x.values.length];
  const offsets = new Uint32Array(rows + 1).map((_, i) =>
    Math.floor(i / x.rows) * entries + x.offsets[i % x.rows]
  );
  const indices = new Uint32Array(entries * times).map((_, k) => x.indices[k % entries]);
  const values = new Float64Array(entries * times).map((_, k) => x.values[k % entries]);
  return {
    x: { rows, cols: x.cols, offsets, indices, values },
    y: new Float64Array(rows).map((_, i) => y[i % x.rows]),
  };
}

function problemOf(device: Device, { x, y }: Data): FiniteSum & Disposable {
  return logisticRegression(device, x, y, { l2: 0.01 / x.rows });
}

async function runEpochs(solver: Solver, epochs: number): Promise<void> {
  for (let i = 0; i < epochs; i++) await solver.epoch();
}

async function solve(
  device: Device,
  data: Data,
  preconditioner: "ssn" | "nyssn",
  epochs: number,
): Promise<void> {
  using problem = problemOf(device, data);
  using solver = sketchySaga(problem, { preconditioner });
  await runEpochs(solver, epochs);
}

/** As with scikit-learn's figures, the length of the run is found beforehand and the checks are not timed. */
async function registerSolver(device: Device, data: Data, preconditioner: "ssn" | "nyssn"): Promise<void> {
  const solver = sketchySaga(problemOf(device, data), { preconditioner });
  const start = await solver.save();
  while ((await solver.evaluate()).loss >= GOAL) await solver.epoch();
  const [epochs, group] = [solver.passes, "a9a to a gap of 1e-4"];
  const name = `SketchySAGA, ${preconditioner}, ${epochs} passes`;
  Deno.bench(`${name}, compiled`, { group, baseline: preconditioner === "ssn", ...RUNS }, async (timer) => {
    solver.load(start);
    timer.start();
    await runEpochs(solver, epochs);
    timer.end();
  });
  Deno.bench(
    `${name}, with set-up`,
    { group, ...RUNS },
    async () => await solve(device, data, preconditioner, epochs),
  );
}

async function registerFit(device: Device, { x, y }: Data): Promise<void> {
  const options = { l2: 0.01 / x.rows, intercept: false, device };
  let maxPasses = Infinity;
  await fitLogistic(x, y, {
    ...options,
    onProgress: ({ loss, passes }) => loss < GOAL && (maxPasses = Math.min(maxPasses, passes)),
  });
  const settings = { group: "a9a to a gap of 1e-4", ...RUNS };
  Deno.bench(
    "fitLogistic, stopped at the gap",
    settings,
    async () => void await fitLogistic(x, y, { ...options, maxPasses }),
  );
  Deno.bench(
    "fitLogistic, until it proves the gap",
    settings,
    async () => void await fitLogistic(x, y, options),
  );
}

async function registerBenchmarks(bytes: Uint8Array, data: Data): Promise<void> {
  const device = await cpu();
  for (const preconditioner of ["ssn", "nyssn"] as const) await registerSolver(device, data, preconditioner);
  await registerFit(device, data);
  Deno.bench("readLibsvm", { group: "a9a from text", ...RUNS }, async () => void await readLibsvm(bytes));
  for (const scale of [1, 10]) {
    const larger = repeated(data, scale);
    const settings = { group: `${EPOCHS} passes with set-up`, baseline: scale === 1, n: 5, warmup: 1 };
    Deno.bench(`a9a × ${scale}`, settings, async () => await solve(device, larger, "ssn", EPOCHS));
  }
}

async function measureHere(data: Data, scale: number): Promise<void> {
  const { x, y } = repeated(data, scale);
  using device = await cpu({ dtype: "f64" });
  const before = process.memoryUsage().rss;
  let deviceBytes = 0;
  const onProgress = () => deviceBytes = Math.max(deviceBytes, device.stats.bytes);
  const { passes } = await fitLogistic(x, y, { device, onProgress });
  const peakMB = Math.round((1024 * process.resourceUsage().maxRSS - before) / 1e6);
  const deviceMB = Number((deviceBytes / 1e6).toFixed(1));
  console.log(
    JSON.stringify({ scale, nonZeros: x.values.length, passes: Math.round(passes), deviceMB, peakMB }),
  );
}

async function measureEach(): Promise<void> {
  for (const scale of ["1", "10"]) {
    const args = ["run", "-A", import.meta.filename!, scale];
    if (!(await new Deno.Command(Deno.execPath(), { args }).spawn().status).success) Deno.exit(1);
  }
}

const bytes = await readDataset("a9a.libsvm", { download: false }).catch((error) => {
  if (import.meta.main) throw error;
});
if (!bytes) Deno.bench("a9a, which GRADUS_DATA does not hold", { ignore: true }, () => {});
else {
  const { x, y } = await readLibsvm(bytes);
  const data = { x: normalizeRows(x), y };
  if (!import.meta.main) await registerBenchmarks(bytes, data);
  else if (Deno.args.length === 0) await measureEach();
  else await measureHere(data, Number(Deno.args[0]));
}

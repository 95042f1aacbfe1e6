import { createReadStream, rmSync } from "node:fs";
import { join } from "node:path";
import { show } from "@gradus/core/authoring";
import { writeFileAtomically } from "@gradus/core/files";
import { type PreparedTable, prepareTable } from "@gradus/data/table";
import { openDevice, openDeviceOfFlag } from "../_device.ts";
import { encodeModel } from "../_model_file.ts";
import { onWorkers } from "../_pool.ts";
import { defaultWorkers } from "../_session.ts";
import { formatEstimate } from "../_tables.ts";
import { count, formatNumber, inSentence, printable } from "../_text.ts";
import { compare } from "../compare.ts";
import { findMethod } from "../registry.ts";
import type { Results } from "../results.ts";
import { messageOf } from "../run.ts";
import type { Summary } from "../summary.ts";
import { train } from "../train.ts";
import { flagHint, type Request } from "./flags.ts";
import tableExperiment, { MODULE, shared, type TableSetup } from "./table_experiment.ts";
import { MODEL_FILE, writeResults } from "./write_results.ts";

type Plan = Request & { readonly steps: number };

const FILE_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

async function readTable({ file, table }: Request): Promise<PreparedTable> {
  try {
    const prepared = await prepareTable(createReadStream(file, { highWaterMark: 1 << 20 }), table);
    return { ...prepared, train: shared(prepared.train), test: shared(prepared.test) };
  } catch (cause) {
    const reason = FILE_ERRORS[(cause as { code?: string }).code ?? ""];
    const message = messageOf(cause);
    throw new Error(reason ? `Cannot read ${show(file)}: ${reason}` : message + flagHint(message), { cause });
  }
}

async function compareOn(setup: TableSetup, plan: Plan, progress: boolean): Promise<Results> {
  const { steps, seeds, seed, device, workers, out } = plan;
  using executor = onWorkers({ module: MODULE, input: setup }, workers ?? defaultWorkers(device));
  return await compare(tableExperiment(setup), {
    steps,
    seeds,
    seed,
    device,
    executor,
    progress,
    folder: join(out, "runs"),
  });
}

async function describeLinear(setup: TableSetup, plan: Plan, best: Summary): Promise<string> {
  if (plan.hidden.length === 0 || !best.loss) return "";
  const linear = { ...setup, sizes: [setup.sizes[0], setup.sizes.at(-1)!], methods: ["adamw"] };
  const [{ loss, score }] = (await compareOn(linear, plan, false)).rows;
  if (!loss) return "";
  const scored = score
    ? ` and ${inSentence(tableExperiment(linear).problem.scoreName!)} ${formatEstimate(score)}`
    : "";
  const advice = loss.mean < best.loss.mean
    ? " That is no worse than the network: consider --hidden none."
    : "";
  return `A linear model, trained by adamw, gets test loss ${formatEstimate(loss)}${scored}.${advice}`;
}

/** Runs keep no weights, so the winner is trained once more. Its first seed is taken, not its luckiest. */
async function saveBest(
  setup: TableSetup,
  table: PreparedTable,
  plan: Plan,
  results: Results,
): Promise<string | undefined> {
  const path = join(plan.out, MODEL_FILE);
  const [{ method, lr }] = results.rows;
  const winner = results.runs.find(({ run, status }) =>
    run.method === method && !run.search && status === "finished"
  );
  if (!winner) return void rmSync(path, { force: true });
  const { steps, seed } = winner.run;
  const { problem } = tableExperiment(setup);
  using device = await openDevice(plan.device);
  const options = { device, steps, seed, measurements: 1 };
  const { weights, curve, reason } = await train(
    problem,
    findMethod(method).create(lr ?? NaN, steps),
    options,
  );
  if (!weights) {
    throw new Error(`Cannot save the best model: it diverged when it was trained again. ${reason}`);
  }
  await writeFileAtomically(
    path,
    encodeModel({ sizes: setup.sizes, preprocessing: table.preprocessing }, weights),
  );
  const { loss, score } = curve.at(-1)!;
  const scored = score === undefined ? "" : ` and ${inSentence(problem.scoreName!)} ${formatNumber(score)}`;
  return `${MODEL_FILE} holds the run of ${method} on seed ${seed}: test loss ${
    formatNumber(loss)
  }${scored}.`;
}

function describeTraining({ sizes, batchSize, train }: TableSetup, steps: number): string {
  const loss = train.y instanceof Uint32Array
    ? "cross-entropy"
    : "the squared error of the standardised target";
  const network = sizes.length > 2 ? `a ReLU network (${sizes.join("-")})` : "a linear model";
  return `Each run trains ${network} for ${count(steps, "step")} of ${
    count(batchSize, "row")
  }. The loss is ${loss}. ` +
    "Learning rates are chosen on a part of the training rows, never on the test rows.";
}

export async function compareFile(request: Request): Promise<void> {
  const { hidden, batchSize, methods, out } = request;
  // A missing adapter is better found before a long read.
  (await openDeviceOfFlag(request.device))[Symbol.dispose]();
  const table = await readTable(request);
  const { train, test, outputs, preprocessing } = table;
  const steps = request.steps ?? Math.min(Math.max(Math.round(train.rows / batchSize / 2) * 100, 200), 1000);
  const plan = { ...request, steps };
  const setup = { train, test, sizes: [train.cols, ...hidden, outputs], batchSize, methods };
  const notes = [...table.notes, describeTraining(setup, steps)];
  console.error(`${notes.map(printable).join("\n")}\n`);

  const results = await compareOn(setup, plan, true);
  if (results.resumed > 0) {
    console.error(
      `Took ${results.resumed} of ${count(results.runs.length, "run")} from ${join(out, "runs")}.`,
    );
  }
  const baseline = await describeLinear(setup, plan, results.rows[0]);
  const rows = results.rows.map(({ method, lr, loss, score }) => (
    { method, lr, loss: loss?.mean ?? null, score: score?.mean ?? null }
  ));
  const text = `\n${results.table()}\n${baseline}`.trimEnd();
  if (request.json) console.error(text);
  console.log(request.json ? JSON.stringify(rows, null, 2) : text);

  const saved = await saveBest(setup, table, plan, results);
  writeResults(request, { results, preprocessing, notes, baseline, saved });
  if (!saved) throw new Error(`No method finished a run: see ${join(out, "report.html")}`);
  console.error(
    `\nOpen ${join(out, "report.html")}. Beside it are results.csv, curves.csv and ${MODEL_FILE}.`,
  );
}

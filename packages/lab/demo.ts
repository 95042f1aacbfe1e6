/** `deno task demo`: trains a small network on real handwritten digits with several optimizers. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { loadMnist } from "@gradus/data/mnist";
import { mlp } from "@gradus/nn";
import { choiceFlag, parseFlags, runCommand, UsageError } from "./_command.ts";
import { DEVICE_NAMES, openDeviceOfFlag } from "./_device.ts";
import { Progress } from "./_progress.ts";
import { count, formatTable } from "./_text.ts";
import { modelProblem } from "./model_problem.ts";
import { plot } from "./plot.ts";
import { findMethod } from "./registry.ts";
import { type Point, train } from "./train.ts";

const SIZES = [784, 64, 10];
const STEPS = 500;
const BATCH_SIZE = 128;
const PICTURE = join("gradus-out", "demo.svg");

const CONTENDERS = [
  { name: "sgd", lr: 0.1 },
  { name: "adamw", lr: 0.01 },
  { name: "muon", lr: 0.003 },
  { name: "sophia", lr: 0.003 },
  // It starts 100 times below AdamW's rate, and learns its own.
  { name: "metaoptimize", lr: 0.0001 },
];

const HELP = `Trains a small network on handwritten digits with several optimizers, and draws ${PICTURE}.

Usage: deno task demo [--device ${DEVICE_NAMES.join("|")}] [--json]`;

interface Outcome {
  readonly label: string;
  readonly lr: number;
  readonly curve: readonly Point[];
}

function draw(outcomes: readonly Outcome[]): string {
  const curves = (y: keyof Point) =>
    outcomes.map(({ label, curve }) => (
      { name: label, x: curve.map(({ step }) => step), y: curve.map((point) => point[y]!) }
    ));
  return plot(
    { title: "Test loss", x: { label: "Step" }, y: { log: true }, curves: curves("loss") },
    {
      title: "Test accuracy",
      x: { label: "Step" },
      y: { range: [0.85, 0.97] },
      curves: curves("score"),
    },
  ).svg;
}

async function demo(): Promise<void> {
  const { values, positionals } = parseFlags(process.argv.slice(2), {
    device: { type: "string" },
    json: { type: "boolean" },
    help: { type: "boolean", short: "h" },
  });
  if (values.help) return console.log(HELP);
  if (positionals.length > 0) throw new UsageError(`Unexpected argument "${positionals[0]}"`);
  using device = await openDeviceOfFlag(choiceFlag(values, "device", DEVICE_NAMES) ?? "cpu");
  const digits = await loadMnist();
  const problem = modelProblem({ model: mlp(SIZES), loss: "crossEntropy", ...digits, batchSize: BATCH_SIZE });
  console.error(
    `Training a ${SIZES.join("-")} network on ${count(digits.train.rows, "MNIST digit")}, and testing on ` +
      `${
        digits.test.rows.toLocaleString("en-US")
      } others.\n${STEPS} steps of ${BATCH_SIZE} digits for each ` +
      `method, on ${device.name} (${device.description}).\n`,
  );

  const outcomes: Outcome[] = [];
  for (const { name, lr } of CONTENDERS) {
    const { label, create } = findMethod(name);
    using progress = new Progress(label.padEnd(12), STEPS, { lines: 2 });
    const { status, reason, curve } = await train(problem, create(lr, STEPS), {
      device,
      steps: STEPS,
      onPoint: ({ step, loss, score }) =>
        progress.update(step, `loss ${loss.toFixed(3)}  accuracy ${score!.toFixed(3)}`),
    });
    if (status !== "finished") throw new Error(`Cannot finish the demo: ${label} diverged. ${reason}`);
    outcomes.push({ label, lr, curve });
  }

  const rows = outcomes.map(({ label, curve }) => {
    const { loss, score, seconds } = curve.at(-1)!;
    return { method: label, device: device.name, loss, accuracy: score!, seconds };
  });
  if (!process.stderr.isTTY) console.error();
  console.log(
    values.json ? JSON.stringify(rows, null, 2) : formatTable(
      ["Method", "Rate", "Test loss", "Accuracy", "Seconds"],
      rows.map((
        { method, loss, accuracy, seconds },
        i,
      ) => [method, `${outcomes[i].lr}`, loss.toFixed(4), accuracy.toFixed(4), seconds.toFixed(2)]),
    ),
  );
  mkdirSync(dirname(PICTURE), { recursive: true });
  writeFileSync(PICTURE, draw(outcomes));
  console.error(`\nThe learning curves are in ${PICTURE}`);
}

if (import.meta.main) process.exitCode = await runCommand(demo);

import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import type { Preprocessing } from "@gradus/data/table";
import { findMethod } from "../registry.ts";
import type { Results } from "../results.ts";
import type { Request } from "./flags.ts";

export const MODEL_FILE = "model.safetensors";

/** All that the command found out. */
export interface Outcome {
  readonly results: Results;
  readonly preprocessing: Preprocessing;
  /** What was assumed of the file, and how it was trained on. */
  readonly notes: readonly string[];
  /** How a linear model does. */
  readonly baseline: string;
  /** Which run the model's file holds, if there is one. */
  readonly saved?: string;
}

const MOST_COLUMNS_SHOWN = 12;

/** A row to start from: each column's mean, or its first category. */
function exampleRow({ format, features }: Preprocessing): string {
  const shown = features.slice(0, format === "libsvm" ? 3 : MOST_COLUMNS_SHOWN).map((feature) => {
    const value = feature.kind === "number" ? Number(feature.mean.toPrecision(3)) : feature.categories[0];
    return `${JSON.stringify(feature.name)}: ${JSON.stringify(value)}`;
  });
  const more = features.length - shown.length;
  const rest = format === "libsvm"
    ? "// Features that are left out are 0."
    : more > 0
    ? `// and the other ${more}`
    : [];
  return `{\n${shown.map((entry) => `${entry},`).concat(rest).map((line) => `  ${line}\n`).join("")}}`;
}

function predictionCode(path: string, preprocessing: Preprocessing): string {
  return `import { loadPredictor } from "@gradus/lab/predict";

using model = await loadPredictor(await Deno.readFile(${JSON.stringify(path)}));
console.log(await model.predict([${exampleRow(preprocessing)}]));`;
}

/** Writes the report and the CSV files. */
export function writeResults(
  { file, out }: Request,
  { results, preprocessing, notes, baseline, saved }: Outcome,
): void {
  const [{ method, lr }] = results.rows;
  const winner = saved === undefined ? [] : [
    { heading: "Use the winner", code: findMethod(method).code(lr ?? NaN, results.runs[0].run.steps) },
    {
      heading: "Predict with the saved model",
      items: [saved],
      code: predictionCode(join(out, MODEL_FILE), preprocessing),
    },
  ];
  const report = results.report({
    title: `Optimizers on ${basename(file)}, predicting ${preprocessing.target.name}`,
    summary: baseline,
    sections: [{ heading: "What was assumed", items: notes }, ...winner],
  });
  writeFileSync(join(out, "report.html"), report);
  writeFileSync(join(out, "results.csv"), results.csv());
  writeFileSync(join(out, "curves.csv"), results.csv("curves"));
}

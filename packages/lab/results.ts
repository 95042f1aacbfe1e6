import { option, resolveOptions } from "@gradus/core/authoring";
import { chartsOf, type Findings } from "./_charts.ts";
import { showInJupyter } from "./_jupyter.ts";
import { caption, report, type ReportOptions, tableMarkup } from "./_report.ts";
import { curvesCsv, rankedCells, rowsCsv, troubles } from "./_tables.ts";
import { formatTable, printable } from "./_text.ts";
import { type Figure, plot } from "./plot.ts";
import type { Problem } from "./problem.ts";
import type { RunResult } from "./run.ts";
import { rank, type Summary } from "./summary.ts";

/** What `compare` and `sweep` found. As the value of a cell, it shows its table and plots in `deno jupyter`. */
export interface Results {
  /** The ranking, best first: by the seeds that finished, and then by the mean final loss. */
  readonly rows: readonly Summary[];
  /** Every run, those of the search included. */
  readonly runs: readonly RunResult[];
  /** How many of them were found in `folder`, and not done again. */
  readonly resumed: number;
  /** The ranking as plain text. */
  table(): string;
  /** The curves by step and by time, and the loss by rate. A sweep shows each method's curves at its best rate. */
  plot(): Figure;
  /** The ranking as CSV, or with `"curves"` every point of its curves. */
  csv(what?: "rows" | "curves"): string;
  /** A whole HTML page, which loads nothing and has no scripts. */
  report(options?: ReportOptions): string;
}

export function collectResults(problem: Problem, runs: readonly RunResult[], resumed: number): Results {
  const { kind, lossName, scoreName } = problem;
  const findings: Findings = { kind, lossName, scoreName, rows: rank(runs), runs };
  const text = (fallback: string) => option.custom("text", (given) => typeof given === "string", fallback);
  const results: Results = {
    rows: findings.rows,
    runs,
    resumed,
    table(): string {
      const { header, cells } = rankedCells(findings);
      return [formatTable(header, cells), "", caption(findings), ...troubles(findings).map(printable)].join(
        "\n",
      );
    },
    plot: () => plot(...chartsOf(findings)),
    csv(what = "rows"): string {
      resolveOptions("a CSV file", { what }, { what: option.choice(["rows", "curves"]) });
      return (what === "rows" ? rowsCsv : curvesCsv)(findings.rows);
    },
    report: (options = {}) =>
      report(
        findings,
        resolveOptions<Required<ReportOptions>>("a report", options, {
          title: text("A comparison of optimizers"),
          summary: text(""),
          sections: option.custom("an array", Array.isArray, []),
        }),
      ),
  };
  showInJupyter(results, () => ({
    "text/plain": results.table(),
    "text/html": tableMarkup(findings) + results.plot().svg,
  }));
  return results;
}

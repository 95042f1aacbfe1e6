import { writeCsv } from "@gradus/data/table";
import type { Findings } from "./_charts.ts";
import { formatNumber } from "./_text.ts";
import type { Estimate, Summary } from "./summary.ts";

/** The half-width is given to the digits of the mean. */
export function formatEstimate(estimate?: Estimate): string {
  if (!estimate) return "";
  const [mean, half] = [formatNumber(estimate.mean), estimate.high - estimate.mean];
  if (half === 0) return mean;
  return `${mean} ± ${mean.includes("e") ? half.toExponential(0) : half.toFixed(mean.split(".")[1]?.length)}`;
}

export function formatRate(lr: number | null): string {
  return lr === null ? "none" : lr < 1e-4 ? lr.toExponential() : `${lr}`;
}

/** Whether a row's mean lies in the winner's interval. With one seed nothing is known of the noise. */
export function isTied(row: Summary, best: Summary): boolean {
  return row !== best && row.status === "finished" && row.seeds > 1 && row.loss!.mean <= best.loss!.high;
}

function noteOn(row: Summary, best: Summary): string {
  if (row.status === "finished") return isTied(row, best) ? "within noise of the best" : "";
  return row.seeds === 1 ? row.status : `${row.status} on ${row.seeds - row.finished} of ${row.seeds} seeds`;
}

/** The ranked table as text cells, for the terminal and the report alike. */
export function rankedCells(
  { rows, lossName, scoreName }: Findings,
): { header: string[]; cells: string[][] } {
  return {
    header: ["#", "Method", "Rate", lossName, ...scoreName ? [scoreName] : [], "Seconds", "Note"],
    cells: rows.map((row, i) => [
      row.finished > 0 ? `${i + 1}` : "",
      row.method,
      formatRate(row.lr),
      formatEstimate(row.loss),
      ...scoreName ? [formatEstimate(row.score)] : [],
      row.seconds?.mean.toFixed(row.seconds.mean < 0.1 ? 3 : 2) ?? "",
      noteOn(row, rows[0]),
    ]),
  };
}

/** Why each row that did not finish stopped. */
export function troubles({ rows }: Findings): string[] {
  return rows.filter(({ reason }) => reason)
    .map(({ method, lr, status, reason }) => `${method} at rate ${formatRate(lr)} ${status}. ${reason}`);
}

const ESTIMATES = ["loss", "score", "seconds"] as const;
const ESTIMATE_COLUMNS = ESTIMATES.flatMap((name) => [name, `${name}_low`, `${name}_high`]);

function estimateCells(source: Pick<Summary, "loss" | "score" | "seconds">): (number | undefined)[] {
  return ESTIMATES.flatMap((name) => [source[name]?.mean, source[name]?.low, source[name]?.high]);
}

export function rowsCsv(rows: readonly Summary[]): string {
  return writeCsv(
    ["method", "lr", ...ESTIMATE_COLUMNS, "seeds", "finished", "status", "reason"],
    rows.map((
      row,
    ) => [row.method, row.lr, ...estimateCells(row), row.seeds, row.finished, row.status, row.reason]),
  );
}

export function curvesCsv(rows: readonly Summary[]): string {
  return writeCsv(
    ["method", "lr", "step", ...ESTIMATE_COLUMNS],
    rows.flatMap(({ method, lr, curve }) =>
      curve.map((point) => [method, lr, point.step, ...estimateCells(point)])
    ),
  );
}

// Summaries of a figure measured over many seeds.
import { median } from "../median.ts";

export function mean(values: readonly number[]): number {
  return values.reduce((sum, x) => sum + x, 0) / values.length;
}

export function standardError(values: readonly number[]): number {
  const centre = mean(values);
  return Math.sqrt(mean(values.map((x) => (x - centre) ** 2)) / (values.length - 1));
}

/** Mean ± standard error. */
export function summary(values: readonly number[], digits: number): string {
  return `${mean(values).toFixed(digits)} ± ${standardError(values).toFixed(digits)}`;
}

/** Whether the mean of `a` exceeds that of `b` by more than two standard errors of the difference. */
export function clearlyAbove(a: readonly number[], b: readonly number[]): boolean {
  return mean(a) - mean(b) > 2 * Math.hypot(standardError(a), standardError(b));
}

export function overSeeds<Result>(count: number, run: (seed: number) => Result): Result[] {
  return Array.from({ length: count }, (_, seed) => run(seed));
}

/** The mean of `run` over the seeds 0, 1, …, whose single figures go to standard error. */
export async function meanOverSeeds(
  label: string,
  seeds: number,
  run: (seed: number) => number | Promise<number>,
): Promise<number> {
  const results: number[] = [];
  for (let seed = 0; seed < seeds; seed++) results.push(await run(seed));
  console.error(`    ${label}, by seed: ${results.map((x) => x.toFixed(1)).join(", ")}`);
  return mean(results);
}

/** The median of `run` over the seeds 0 to `seeds` − 1. A run that diverged counts as the worst. */
export async function medianOverSeeds(
  seeds: number,
  run: (seed: number) => Promise<number>,
): Promise<number> {
  const results = [];
  for (let seed = 0; seed < seeds; seed++) results.push(await run(seed));
  return median(results.map((value) => Number.isFinite(value) ? value : Number.MAX_VALUE));
}

// Summaries of a figure measured over many seeds.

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

import type { RunResult } from "./run.ts";

/** A mean over seeds, with its 95% interval by Student's t. With one seed, the three are equal. */
export interface Estimate {
  /** The mean. */
  readonly mean: number;
  /** The interval's lower end. */
  readonly low: number;
  /** Its upper end. */
  readonly high: number;
}

/** A point of a learning curve, over seeds. */
export interface MeanPoint {
  /** The steps taken. */
  readonly step: number;
  /** The time that they took. */
  readonly seconds: Estimate;
  /** The loss then. */
  readonly loss: Estimate;
  /** The score then, if the problem has one. */
  readonly score?: Estimate;
}

/** One method at one rate, over seeds. Its figures are those of the seeds that finished, if any did. */
export interface Summary {
  /** The method's name. */
  readonly method: string;
  /** The learning rate, or `null` for a method that has none. */
  readonly lr: number | null;
  /** `"finished"` only if every seed did. */
  readonly status: RunResult["status"];
  /** Why the first seed that did not finish stopped. */
  readonly reason?: string;
  /** How many seeds were run. */
  readonly seeds: number;
  /** How many of them finished. */
  readonly finished: number;
  /** The final loss. */
  readonly loss?: Estimate;
  /** The final score. */
  readonly score?: Estimate;
  /** The time of one run. */
  readonly seconds?: Estimate;
  /** The learning curve. */
  readonly curve: readonly MeanPoint[];
}

/** The 97.5th percentile of Student's t: tabulated for few degrees of freedom, and then Fisher's expansion. */
function studentT(freedom: number): number {
  return [12.706, 4.303, 3.182, 2.776, 2.571][freedom - 1] ??
    1.959964 + 2.372272 / freedom + 2.822499 / freedom ** 2 + 2.555850 / freedom ** 3 +
      1.589534 / freedom ** 4;
}

export function estimate(values: readonly number[]): Estimate {
  const n = values.length;
  // Summing differences keeps the mean of equal values exact.
  const mean = values[0] + values.reduce((sum, value) => sum + (value - values[0]), 0) / n;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  const half = n > 1 ? studentT(n - 1) * Math.sqrt(squares / (n - 1) / n) : 0;
  return { mean, low: mean - half, high: mean + half };
}

function summarize(results: readonly RunResult[]): Summary {
  const curves = results.filter(({ status }) => status === "finished").map(({ curve }) => curve);
  const curve = (curves[0] ?? []).map(({ step }, i): MeanPoint => {
    const points = curves.map((curve) => curve[i]);
    return {
      step,
      seconds: estimate(points.map(({ seconds }) => seconds)),
      loss: estimate(points.map(({ loss }) => loss)),
      ...points.every(({ score }) => score !== undefined) &&
        { score: estimate(points.map(({ score }) => score!)) },
    };
  });
  const { method, lr } = results[0].run;
  const { status, reason } = results.find(({ status }) => status !== "finished") ?? results[0];
  const { loss, score, seconds } = curve.at(-1) ?? {};
  return {
    method,
    lr,
    status,
    reason,
    seeds: results.length,
    finished: curves.length,
    loss,
    score,
    seconds,
    curve,
  };
}

/** A summary for each method and rate outside the search: the most reliable first, and then by loss. */
export function rank(results: readonly RunResult[]): Summary[] {
  const groups = new Map<string, RunResult[]>();
  for (const result of results.filter(({ run }) => !run.search)) {
    const key = `${result.run.lr} ${result.run.method}`;
    groups.get(key)?.push(result) ?? groups.set(key, [result]);
  }
  return [...groups.values()].map(summarize)
    .sort((a, b) => b.finished - a.finished || (a.loss?.mean ?? 0) - (b.loss?.mean ?? 0));
}

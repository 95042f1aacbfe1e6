import type { Axis, Chart, Curve } from "./plot.ts";
import type { Problem } from "./problem.ts";
import type { RunResult } from "./run.ts";
import type { Estimate, MeanPoint, Summary } from "./summary.ts";

/** What the charts, the tables and the report are made from. */
export interface Findings extends Pick<Problem, "kind" | "lossName" | "scoreName"> {
  readonly rows: readonly Summary[];
  readonly runs: readonly RunResult[];
}

/** With more methods the bands would hide each other, so only the winner has one. */
const MOST_BANDS = 3;

/** Of a sweep, each method's best rate. */
function leaders({ rows }: Findings): Summary[] {
  return rows.filter(({ method }, i) => rows.findIndex((row) => row.method === method) === i);
}

function bounds(values: readonly number[]): [number, number] {
  return [
    values.reduce((a, b) => Math.min(a, b), Infinity),
    values.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** An axis from `best` to `worst` with some room, logarithmic if it is a loss that spans much. */
function axisOver(label: string | undefined, best: number, worst: number, mayBeLog: boolean): Axis {
  const [low, high] = bounds([best, worst]);
  if (!(high > low && Number.isFinite(high - low))) return { label };
  if (!mayBeLog || low <= 0 || high / low < 4) {
    return { label, range: [low - (high - low) / 12, high + (high - low) / 12] };
  }
  const room = Math.exp((Math.log(high) - Math.log(low)) / 12);
  return { label, log: true, range: [low / room || low, high * room] };
}

function learningChart(findings: Findings, what: "loss" | "score", by: "step" | "seconds"): Chart {
  const pick = (point: MeanPoint): Estimate => point[what] ?? { mean: NaN, low: NaN, high: NaN };
  const rows = leaders(findings);
  const curves = rows.map(({ method, curve }) => ({
    name: method,
    x: curve.map((point) => by === "step" ? point.step : point.seconds.mean),
    y: curve.map((point) => pick(point).mean),
    low: curve.map((point) => pick(point).low),
    high: curve.map((point) => pick(point).high),
  }));
  // A network's first steps dwarf the differences that matter, so the axis leaves them out.
  const drawn = curves.map(({ y }) => y.filter(Number.isFinite)).filter((y) => y.length > 0);
  const early = findings.kind === "model"
    ? [median(drawn.map((y) => y[Math.floor(y.length / 10)]))]
    : drawn.flat();
  const [low, high] = bounds([...early, ...drawn.flatMap((y) => y.slice(y.length >> 1))]);
  const label = what === "loss" ? findings.lossName : findings.scoreName;
  const y = axisOver(label, low, high, what === "loss");
  for (const curve of y.log ? curves : []) curve.low = curve.low.map((value) => Math.max(value, y.range![0]));
  return {
    title: `${label} by ${by === "step" ? "step" : "time"}`,
    x: by === "step" ? { label: "Step" } : { label: "Seconds of training", log: true },
    y: { ...y, label: undefined },
    curves: curves.map(({ name, x, y }, i) =>
      i === 0 || rows.length <= MOST_BANDS ? curves[i] : { name, x, y }
    ),
  };
}

/** The final loss at each rate that was tried, in the search or in a sweep. */
function rateChart(findings: Findings): Chart[] {
  const searched = findings.runs.filter(({ run }) => run.search).map(({ run, status, curve }) => (
    { method: run.method, lr: run.lr, loss: status === "finished" ? curve.at(-1)!.loss : NaN }
  ));
  const swept = findings.rows.map(({ method, lr, status, loss }) => (
    { method, lr, loss: status === "finished" ? loss!.mean : NaN }
  ));
  const curves = leaders(findings).map(({ method }): Curve => {
    const own = (searched.length > 0 ? searched : swept).filter((one) =>
      one.method === method && one.lr !== null
    )
      .sort((a, b) => a.lr! - b.lr!);
    return { name: method, x: own.map(({ lr }) => lr!), y: own.map(({ loss }) => loss) };
  });
  const losses = curves.flatMap(({ y }) => Array.from(y)).filter(Number.isFinite).sort((a, b) => a - b);
  if (losses.length === 0 || curves.every(({ y }) => y.length < 2)) return [];
  const label = searched.length > 0 && findings.kind === "model" ? "Validation loss" : findings.lossName;
  const y = axisOver(undefined, losses[0], losses[Math.ceil((losses.length - 1) * 0.85)], true);
  return [{
    title: `${label} by learning rate`,
    x: { label: "Learning rate", log: true },
    y,
    curves,
    dots: true,
  }];
}

export function chartsOf(findings: Findings): Chart[] {
  const hasOwnScore = findings.scoreName !== undefined && findings.kind !== "environment";
  const main = findings.kind === "environment" && findings.scoreName ? "score" : "loss";
  return [
    learningChart(findings, main, "step"),
    learningChart(findings, main, "seconds"),
    ...hasOwnScore ? [learningChart(findings, "score", "step")] : [],
    ...rateChart(findings),
  ];
}

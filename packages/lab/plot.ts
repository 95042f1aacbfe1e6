/**
 * Curves as SVG, drawn by Observable Plot. It needs no browser and no permissions.
 *
 * @module
 */

import { option, resolveOptions, show } from "@gradus/core/authoring";
import * as Plot from "@observablehq/plot";
import { DOMParser } from "linkedom/worker";
import { showInJupyter } from "./_jupyter.ts";
import { escapeMarkup, printable } from "./_text.ts";

/** One line. It has a gap wherever a value is not finite, or not positive on a logarithmic axis. */
export interface Curve {
  /** Its name in the legend. Curves of one name share a colour. */
  readonly name: string;
  /** The horizontal positions. Default: 0, 1, 2 and so on. */
  readonly x?: ArrayLike<number>;
  /** The values. */
  readonly y: ArrayLike<number>;
  /** The lower edge of a band around the line. */
  readonly low?: ArrayLike<number>;
  /** Its upper edge. */
  readonly high?: ArrayLike<number>;
}

/** An axis of a {@linkcode Chart}. */
export interface Axis {
  /** What it measures. */
  readonly label?: string;
  /** Whether it is logarithmic. Default `false`. */
  readonly log?: boolean;
  /** The values at its ends; what lies outside is cut off. By default all is shown. */
  readonly range?: readonly [number, number];
}

/** Curves on one pair of axes. */
export interface Chart {
  /** A heading. */
  readonly title?: string;
  /** The lines. */
  readonly curves: readonly Curve[];
  /** The horizontal axis. */
  readonly x?: Axis;
  /** The vertical axis. */
  readonly y?: Axis;
  /** Whether to mark each point. Default `false`. */
  readonly dots?: boolean;
}

/** A picture. As the value of a cell, it shows in `deno jupyter`. */
export interface Figure {
  /** A whole SVG file, which can also stand inside a page. It follows the reader's light or dark theme. */
  readonly svg: string;
}

/** Mid-tones, which stand out from both backgrounds. */
const COLOURS = "#3b7ddd #e8710a #1fa463 #d9455f #9b6bdf #14a3b8 #b8930b #e069b8 #8b929c #9c6b4e".split(" ");
const DASHES = ["none", "6 3", "2 3", "9 3 2 3"];
const PAD = 16;
const LINE = 20;
const HEIGHT = 290;
/** A generous guess at a character's width, as there is no browser to measure it. */
const CHARACTER = 7.5;
const NARROW = /[ -@a-ln-vx-z]/g;
const LONGEST_NAME = 48;
const STYLE = ".gradus-figure{color:#1f2328}.gradus-paper{fill:#fff}" +
  "@media (prefers-color-scheme:dark){.gradus-figure{color:#e6edf3}.gradus-paper{fill:#0d1117}}";

function strokeOf(index: number): { stroke: string; strokeDasharray: string } {
  const dash = Math.floor(index / COLOURS.length) % DASHES.length;
  return { stroke: COLOURS[index % COLOURS.length], strokeDasharray: DASHES[dash] };
}

function checkAxis(axis: Axis = {}): Axis {
  const isRange = (range: unknown) =>
    Array.isArray(range) && range.length === 2 && range.every(Number.isFinite) &&
    !(axis.log && range[0] <= 0);
  return resolveOptions("an axis", axis, {
    label: option.custom<string>("text", (label) => typeof label === "string", ""),
    log: option.boolean(false),
    range: option.optional(option.custom<[number, number]>("two finite numbers, positive if log", isRange)),
  });
}

function checkChart(chart: Chart): Required<Chart> {
  const checked = resolveOptions("a chart", chart, {
    title: option.custom<string>("text", (title) => typeof title === "string", ""),
    curves: option.custom<Curve[]>("an array", Array.isArray),
    x: (axis) => checkAxis(axis as Axis),
    y: (axis) => checkAxis(axis as Axis),
    dots: option.boolean(false),
  });
  for (const curve of checked.curves) {
    const fits = (values: unknown) => (values as ArrayLike<number>)?.length === curve.y.length;
    const beside = option.optional(option.custom(`as long as "y" (${curve?.y?.length})`, fits));
    resolveOptions(`the curve ${show(curve?.name)}`, curve, {
      name: option.custom("text", (name) => typeof name === "string"),
      y: option.custom("an array of numbers", (y) => Array.isArray(y) || ArrayBuffer.isView(y)),
      x: beside,
      low: beside,
      high: beside,
    });
  }
  return checked;
}

function formatTick(value: number): string {
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(6));
  return size !== 0 && (size < 1e-3 || size >= 1e6)
    ? rounded.toExponential()
    : rounded.toLocaleString("en-US");
}

/** Round values for a logarithmic axis, few enough to label every one. */
function logTicks(values: readonly number[]): number[] | undefined {
  const low = values.reduce((a, b) => b < a ? b : a, Infinity);
  const high = values.reduce((a, b) => b > a ? b : a, 0);
  const decades = Math.log10(high / low);
  if (!(decades > 0.5)) return undefined;
  const digits = decades > 3 ? [1] : decades > 1.2 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  const ticks: number[] = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / 7)) {
    ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

function scaleOf({ label, log, range }: Axis, values: readonly number[]): Plot.ScaleOptions {
  const ticks = log ? logTicks(range ?? values) : undefined;
  return {
    label: printable(label ?? "") || null,
    labelArrow: "none",
    type: log ? "log" : "linear",
    domain: range,
    ticks: ticks ?? 6,
    tickFormat: formatTick,
  };
}

function drawChart({ curves, x, y, dots }: Required<Chart>, names: string[], width: number): string {
  const usable = (value: number, { log }: Axis) =>
    Number.isFinite(value) && !(log && value <= 0) ? value : NaN;
  const lines = curves.map((curve) => ({
    ...strokeOf(names.indexOf(curve.name)),
    hasBand: curve.low && curve.high,
    points: Array.from(curve.y, (value, i) => ({
      x: usable(curve.x?.[i] ?? i, x),
      y: usable(value, y),
      low: usable(curve.low?.[i] ?? value, y),
      high: usable(curve.high?.[i] ?? value, y),
    })),
  }));
  const points = lines.flatMap(({ points }) => points);
  return Plot.plot({
    document: new DOMParser().parseFromString("<html></html>", "text/html") as never,
    width,
    height: HEIGHT,
    marginLeft: 56,
    marginRight: 24,
    marginTop: y.label ? 30 : 8,
    marginBottom: 40,
    style: { fontSize: "12px" },
    x: { ...scaleOf(x, points.map(({ x }) => x)), labelAnchor: "center", inset: 4 },
    y: { ...scaleOf(y, points.map(({ y }) => y)), grid: true, inset: 6 },
    marks: [
      lines.filter(({ hasBand }) => hasBand).map(({ points, stroke }) =>
        Plot.areaY(points, { x: "x", y1: "low", y2: "high", fill: stroke, fillOpacity: 0.12, clip: true })
      ),
      // The first curve is drawn last, on top.
      lines.toReversed().map(({ points, stroke, strokeDasharray }) => [
        Plot.line(points, { x: "x", y: "y", stroke, strokeDasharray, strokeWidth: 2, clip: true }),
        dots ? Plot.dot(points, { x: "x", y: "y", fill: stroke, r: 3, clip: true }) : [],
      ]),
    ],
  }).outerHTML;
}

function drawLegend(names: string[], width: number): { markup: string; height: number } {
  let [x, y] = [PAD, PAD];
  const entries = names.map((name, i) => {
    const label = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name;
    const span = 44 + (label.length + label.replace(NARROW, "").length / 2) * CHARACTER;
    if (x > PAD && x + span > width) [x, y] = [PAD, y + LINE];
    const { stroke, strokeDasharray } = strokeOf(i);
    const entry = `<path d="M${x} ${y + 6}h20" stroke="${stroke}" stroke-dasharray="${strokeDasharray}" ` +
      `stroke-width="3"/><text x="${x + 26}" y="${y + 10}">${escapeMarkup(label)}</text>`;
    x += span;
    return entry;
  });
  return { markup: entries.join(""), height: y + LINE };
}

/**
 * Draws a chart, or several side by side, under one legend.
 *
 * @example
 * ```ts
 * import { plot } from "@gradus/lab/plot";
 * import { assertStringIncludes } from "@std/assert";
 *
 * const { svg } = plot({
 *   title: "Training loss",
 *   x: { label: "Step" },
 *   y: { label: "Loss", log: true },
 *   curves: [{ name: "SGD", y: [2, 1, 0.5] }, { name: "Adam", y: [2, 0.4, 0.1] }],
 * });
 * assertStringIncludes(svg, ">Adam</text>");
 * ```
 */
export function plot(...charts: Chart[]): Figure {
  if (charts.length === 0) throw new TypeError("Cannot plot: expected at least one chart");
  const checked = charts.map(checkChart);
  const names = [...new Set(checked.flatMap(({ curves }) => curves.map(({ name }) => name)))];
  const columns = Math.min(checked.length, 2);
  const chartWidth = columns === 1 ? 640 : 440;
  const rowHeight = HEIGHT + PAD + (checked.some(({ title }) => title) ? LINE + 4 : 0);
  const width = columns * chartWidth + PAD;
  const legend = drawLegend(names, width);
  const height = legend.height + Math.ceil(checked.length / columns) * rowHeight + PAD / 2;
  const drawn = checked.map((chart, i) => {
    const [left, top] = [PAD + i % columns * chartWidth, legend.height + Math.floor(i / columns) * rowHeight];
    return `<text x="${left}" y="${top + LINE + PAD / 2}" font-size="14" font-weight="600">${
      escapeMarkup(chart.title)
    }` +
      `</text><g transform="translate(${left} ${top + rowHeight - HEIGHT})">` +
      `${drawChart(chart, names, chartWidth)}</g>`;
  });
  const description = checked.map(({ title, y }) => title || y.label).filter(Boolean).join("; ") || "Curves";
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" class="gradus-figure" width="${width}" ` +
    `height="${height}" viewBox="0 0 ${width} ${height}" role="img" aria-label="${
      escapeMarkup(description)
    }" ` +
    `fill="currentColor" font-family="system-ui, sans-serif" font-size="13"><style>${STYLE}</style>` +
    `<rect class="gradus-paper" width="${width}" height="${height}" rx="8" fill="#fff"/>` +
    `${legend.markup}${drawn.join("")}</svg>\n`;
  const figure = { svg };
  showInJupyter(figure, () => ({ "image/svg+xml": svg }));
  return figure;
}

/// <reference lib="dom" />
/** Drawing that the scenes share. All measures are in CSS pixels. */

export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** A cleared canvas, and the page's colours. */
export interface Sheet extends Box {
  readonly pen: CanvasRenderingContext2D;
  readonly dark: boolean;
  readonly colors: Readonly<Record<"text" | "muted" | "line" | "panel" | "wrong", string>>;
}

export function clear(canvas: HTMLCanvasElement): Sheet {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d")!;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = pen.lineCap = "round";
  pen.textBaseline = "middle";
  const style = getComputedStyle(canvas);
  const [text, muted, line, panel, wrong] = ["text", "muted", "line", "panel", "wrong"]
    .map((name) => style.getPropertyValue(`--${name}`));
  const dark = matchMedia("(prefers-color-scheme: dark)").matches;
  return { x: 0, y: 0, width, height, pen, dark, colors: { text, muted, line, panel, wrong } };
}

export function stroke({ pen }: Sheet, points: readonly number[][], color: string, width: number): void {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.strokeStyle = color;
  pen.lineWidth = width;
  pen.stroke();
}

export function dot(
  { pen, colors }: Sheet,
  [x, y]: readonly number[],
  color: string,
  radius: number,
): void {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fillStyle = color;
  pen.fill();
  pen.strokeStyle = colors.panel;
  pen.lineWidth = 1.5;
  pen.stroke();
}

export function write(
  { pen, colors }: Sheet,
  text: string,
  [x, y]: readonly number[],
  { align = "left", color = colors.muted, bold = false }: {
    align?: CanvasTextAlign;
    color?: string;
    bold?: boolean;
  } = {},
): void {
  pen.font = `${bold ? "600 13" : "12"}px system-ui, sans-serif`;
  pen.textAlign = align;
  pen.fillStyle = color;
  pen.fillText(text, x, y);
}

/** Fixed axes, so that the picture holds still while the curves grow. */
export interface Axes {
  readonly title: string;
  readonly steps: number;
  readonly stepsPerValue: number;
  /** From the bottom of the axis to its top. */
  readonly ticks: readonly number[];
  readonly log?: boolean;
  readonly unit?: string;
}

export function chart(
  sheet: Sheet,
  box: Box,
  { title, steps, stepsPerValue, ticks, log, unit = "" }: Axes,
  curves: readonly { color: string; values: readonly number[] }[],
): void {
  const { pen, colors } = sheet;
  const [left, right, top, bottom] = [
    box.x + 50,
    box.x + box.width - 18,
    box.y + 42,
    box.y + box.height - 30,
  ];
  const scale = log ? Math.log : (value: number) => value;
  const [least, most] = [scale(ticks[0]), scale(ticks.at(-1)!)];
  const toX = (step: number) => left + (right - left) * step / steps;
  const toY = (value: number) => bottom - (bottom - top) * (scale(value) - least) / (most - least);

  write(sheet, title, [box.x + 14, box.y + 20], { color: colors.text, bold: true });
  for (const tick of ticks) {
    stroke(sheet, [[left, toY(tick)], [right, toY(tick)]], colors.line, 1);
    write(sheet, `${tick}${unit}`, [left - 8, toY(tick)], { align: "right" });
  }
  write(sheet, "0", [left, bottom + 15]);
  write(sheet, (steps / 2).toLocaleString("en-US"), [toX(steps / 2), bottom + 15], { align: "center" });
  write(sheet, `${steps.toLocaleString("en-US")} steps`, [right, bottom + 15], { align: "right" });

  pen.save();
  pen.beginPath();
  pen.rect(left - 6, top - 6, right - left + 12, bottom - top + 9);
  pen.clip();
  for (const { color, values } of curves) {
    const points = values.map((value, i) => [toX(i * stepsPerValue), toY(value)]);
    stroke(sheet, points, color, 2);
    if (points.length > 0) dot(sheet, points.at(-1)!, color, 4.5);
  }
  pen.restore();
}

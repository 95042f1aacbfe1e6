import { Box } from "./spaces.ts";

export function clip(x: number, low: number, high: number): number {
  return Math.min(Math.max(x, low), high);
}

/** The same angle in [-π, π). */
export function wrapAngle(angle: number): number {
  return angle - 2 * Math.PI * Math.floor((angle + Math.PI) / (2 * Math.PI));
}

/** The box from -`limits` to `limits`, rounded to float32 as observations are, so that it holds them. */
export function symmetricBox(...limits: number[]): Box {
  const high = limits.map(Math.fround);
  return new Box(high.map((limit) => -limit), high);
}

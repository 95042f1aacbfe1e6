import { show } from "@gradus/core/authoring";
import { type Shape, Tensor } from "@gradus/kernels";

/** Throws unless `value` is a tensor of exactly this shape. Broadcasting would hide most such slips. */
export function checkShape(action: string, name: string, value: Tensor, shape: Shape): void {
  if (value instanceof Tensor && `${value.shape}` === `${shape}`) return;
  throw new TypeError(
    `Cannot ${action}: "${name}" must be a tensor of shape ${show(shape)}, got ${describe(value)}`,
  );
}

/** Throws unless `value` is a tensor whose last axis has `width` entries. */
export function checkRows(action: string, name: string, value: Tensor, width: number): void {
  if (value instanceof Tensor && value.shape.at(-1) === width) return;
  throw new TypeError(
    `Cannot ${action}: "${name}" must be a tensor of shape […, ${width}], got ${describe(value)}`,
  );
}

export function describe(value: unknown): string {
  return value instanceof Tensor ? `shape ${show(value.shape)}` : show(value);
}

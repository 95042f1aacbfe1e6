/** The lengths of a tensor's axes. Data is row-major, and `[]` is a scalar. */
export type Shape = readonly number[];

export function sizeOf(shape: Shape): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function stridesOf(shape: Shape): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

export function showShape(shape: Shape): string {
  return `[${shape.join(", ")}]`;
}

export function checkShape(action: string, shape: Shape): Shape {
  if (!Array.isArray(shape) || !shape.every((length) => Number.isInteger(length) && length >= 0)) {
    throw new TypeError(
      `Cannot ${action}: a shape must be a list of non-negative integers, got ${JSON.stringify(shape)}`,
    );
  }
  if (sizeOf(shape) >= 2 ** 31) {
    throw new RangeError(
      `Cannot ${action}: a tensor holds under 2^31 entries, got shape ${showShape(shape)}`,
    );
  }
  return [...shape];
}

/** Resolves an axis that may count from the end. */
export function checkAxis(action: string, axis: number, shape: Shape): number {
  if (!Number.isInteger(axis) || axis < -shape.length || axis >= shape.length) {
    throw new RangeError(`Cannot ${action}: shape ${showShape(shape)} has no axis ${axis}`);
  }
  return axis < 0 ? axis + shape.length : axis;
}

/** The common shape under NumPy's rule: align the last axes, and stretch those of length 1. */
export function broadcastShapes(action: string, shapes: readonly Shape[]): Shape {
  const rank = Math.max(...shapes.map((shape) => shape.length));
  const common: number[] = new Array(rank).fill(1);
  for (const shape of shapes) {
    shape.forEach((length, i) => {
      const axis = rank - shape.length + i;
      if (common[axis] === 1) common[axis] = length;
      else if (length !== 1 && length !== common[axis]) {
        throw new TypeError(
          `Cannot ${action}: shapes ${shapes.map(showShape).join(" and ")} do not broadcast`,
        );
      }
    });
  }
  return common;
}

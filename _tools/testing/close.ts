/** Approximate comparison of numbers, however they are nested. Runs in browsers too. */

/** A number, or arrays and records of numbers at any depth. */
export type Numbers = number | ArrayLike<Numbers> | { readonly [name: string]: Numbers };

/** A plain number allows `tolerance · max(1, |expected|)`: absolute below magnitude 1, relative above. */
export type Tolerance = number | { absolute: number };

/**
 * Throws unless `actual` has the lengths and keys of `expected` and every number is within the tolerance.
 * NaN is close to nothing, and an infinity only to itself. The error names the worst entry.
 */
export function assertClose(actual: Numbers, expected: Numbers, tolerance: Tolerance, label = "value"): void {
  const relative = typeof tolerance === "number";
  const limit = relative ? tolerance : tolerance?.absolute;
  if (!(limit >= 0 && limit < Infinity)) {
    throw new RangeError(
      `Cannot compare ${label}: the tolerance must be finite and at least 0, got ${limit}`,
    );
  }
  let count = 0;
  let misses = 0;
  let worst = { error: 0, text: "" };

  function compare(got: unknown, want: unknown, where: () => string): void {
    if (typeof got === "number" && typeof want === "number") {
      count++;
      const error = got === want ? 0 : Math.abs(got - want) / (relative ? Math.max(1, Math.abs(want)) : 1);
      if (error <= limit) return;
      misses++;
      const size = Number.isNaN(error) ? Infinity : error;
      if (size > worst.error) worst = { error: size, text: `${where()} is ${got}, expected ${want}` };
    } else if (isList(got) && isList(want)) {
      if (got.length !== want.length) {
        throw new Error(`${where()} has length ${got.length}, expected ${want.length}`);
      }
      for (let i = 0; i < want.length; i++) compare(got[i], want[i], () => `${where()}[${i}]`);
    } else if (isRecord(got) && isRecord(want)) {
      const [gotKeys, wantKeys] = [got, want].map((record) => JSON.stringify(Object.keys(record).sort()));
      if (gotKeys !== wantKeys) throw new Error(`${where()} has keys ${gotKeys}, expected ${wantKeys}`);
      for (const key of Object.keys(want)) compare(got[key], want[key], () => `${where()}.${key}`);
    } else {
      throw new TypeError(`Cannot compare ${where()}: got ${kindOf(got)}, expected ${kindOf(want)}`);
    }
  }

  compare(actual, expected, () => label);
  if (misses > 0) {
    const size = worst.error.toPrecision(3);
    throw new Error(`${worst.text}: off by ${size} with tolerance ${limit} (${misses} of ${count} are off)`);
  }
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return typeof value === "object" && value !== null && typeof Reflect.get(value, "length") === "number";
}

// Only plain objects: a promise or a class instance has no keys, and would match any other.
function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  return (Object.getPrototypeOf(value) ?? Object.prototype) === Object.prototype;
}

function kindOf(value: unknown): string {
  if (value === null) return "null";
  return typeof value === "object" ? value.constructor?.name ?? "Object" : typeof value;
}

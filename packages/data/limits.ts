import { checkInteger, checkKeys } from "./_check.ts";

/** The largest input that the readers accept. Every reader's `limits` option overrides any of these. */
export interface Limits {
  /** Bytes of a file, once unpacked. Default: 500 million, about the longest string an engine holds. */
  readonly bytes: number;
  /** Rows of a file. Default: 10 million. */
  readonly rows: number;
  /** Columns of a CSV file, and the LIBSVM features in use in a prepared table. Default: 100,000. */
  readonly columns: number;
  /** Distinct values of an encoded text column, and classes of a target. Default: 1,000. */
  readonly categories: number;
  /** The highest LIBSVM feature index. Default: 100 million. */
  readonly featureIndex: number;
  /** Entries of a table or a dense matrix. Default: 250 million, a gigabyte of 32-bit floats. */
  readonly cells: number;
}

const DEFAULTS: Limits = {
  bytes: 500_000_000,
  rows: 10_000_000,
  columns: 100_000,
  categories: 1_000,
  featureIndex: 100_000_000,
  cells: 250_000_000,
};

export function resolveLimits(action: string, overrides: Partial<Limits> = {}): Limits {
  checkKeys(action, overrides, Object.keys(DEFAULTS));
  const limits = { ...DEFAULTS };
  for (const name of Object.keys(DEFAULTS) as (keyof Limits)[]) {
    limits[name] = overrides[name] ?? DEFAULTS[name];
    checkInteger(action, `limits.${name}`, limits[name], 1);
  }
  return limits;
}

export function overLimit(action: string, what: string, limits: Limits, name: keyof Limits): RangeError {
  const limit = limits[name].toLocaleString("en-US");
  return new RangeError(`Cannot ${action}: ${what}, past the limit of ${limit} ("limits.${name}")`);
}

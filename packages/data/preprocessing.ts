import { clean, foldName, isMissing, isMissingNumber, readNumber } from "./_cell.ts";
import { show } from "./_check.ts";

/** A column that becomes one input, `(value - mean) / scale`. A missing value becomes 0. */
export interface NumberFeature {
  /** Tells it from a category. */
  readonly kind: "number";
  /** The column's name; for LIBSVM, the feature's index as the file writes it. */
  readonly name: string;
  /** The column's place in the file, from 0. */
  readonly column: number;
  /** The mean of the training rows. */
  readonly mean: number;
  /** Their standard deviation, or 1 for a column of zeros and ones. */
  readonly scale: number;
  /** Whether a second input follows, which is 1 where the value is missing. */
  readonly flagsMissing: boolean;
  /** The decimal mark of values that are given as text. */
  readonly decimal: "." | ",";
  /** The unit that may stand beside such values, or "". */
  readonly unit: string;
}

/** A column that becomes one input for each category: 1 for the row's own, and otherwise 0. */
export interface CategoryFeature {
  /** Tells it from a number. */
  readonly kind: "category";
  /** The column's name. */
  readonly name: string;
  /** The column's place in the file, from 0. */
  readonly column: number;
  /** The values in the training rows, with "" for a missing one. Any other value gives zeros. */
  readonly categories: readonly string[];
}

/** How a model's outputs stand for the target column. */
export type Target =
  | { readonly task: "classification"; readonly name: string; readonly classes: readonly (string | number)[] }
  | { readonly task: "regression"; readonly name: string; readonly mean: number; readonly scale: number };

/** How rows become a model's inputs, and its outputs predictions. Plain data that survives JSON unchanged. */
export interface Preprocessing {
  /** The version of this format. */
  readonly version: 1;
  /** The format of the file that it was fitted on. */
  readonly format: "csv" | "libsvm";
  /** The columns in use, in the order of the inputs. */
  readonly features: readonly (NumberFeature | CategoryFeature)[];
  /** What is predicted. */
  readonly target: Target;
}

/** A value in a new row. `null`, NaN and an empty string are missing. */
export type Cell = string | number | boolean | null;

/** A new row: values by column name, or an array in the order of the file's columns. */
export type Row = Readonly<Record<string, Cell>> | readonly Cell[];

export type Feature = NumberFeature | CategoryFeature;

export function widthOf(feature: Feature): number {
  return feature.kind === "category" ? feature.categories.length : feature.flagsMissing ? 2 : 1;
}

export function categoryOf(cell: string): string {
  return isMissing(cell) ? "" : cell;
}

/** Standardises so that neither the difference overflows nor the result leaves the range of 32-bit floats. */
export function scaled(value: number, by: { name: string; mean: number; scale: number }): number {
  const result = value / by.scale - by.mean / by.scale;
  if (Number.isFinite(Math.fround(result))) return result;
  throw new RangeError(
    `Cannot standardize column ${show(by.name)}: ${value} is too far from the training rows`,
  );
}

/** Makes the function that writes a feature's inputs into zeroed `x`, for training rows and new ones alike. */
export function encoderOf(feature: Feature): (value: number | string, x: Float32Array, at: number) => void {
  if (feature.kind === "number") {
    return (value, x, at) => {
      if (!Number.isNaN(value)) x[at] = scaled(value as number, feature);
      else if (feature.flagsMissing) x[at + 1] = 1;
    };
  }
  const places = new Map(feature.categories.map((category, i) => [category, i]));
  return (value, x, at) => {
    const place = places.get(categoryOf(value as string));
    if (place !== undefined) x[at + place] = 1;
  };
}

function checkVersion(action: string, preprocessing: Preprocessing): void {
  if (preprocessing?.version !== 1) {
    throw new RangeError(
      `Cannot ${action}: expected a preprocessing of version 1, got version ${show(preprocessing?.version)}`,
    );
  }
  if (!Array.isArray(preprocessing.features) || !preprocessing.target?.task) {
    throw new TypeError(`Cannot ${action}: the preprocessing lacks its "features" or its "target"`);
  }
}

function cellOf(row: Row, { name, column }: Feature, format: Preprocessing["format"]): Cell | undefined {
  const absent = format === "libsvm" ? 0 : undefined;
  if (Array.isArray(row) || ArrayBuffer.isView(row)) {
    const cell = (row as Cell[])[column];
    return cell === undefined ? absent : cell;
  }
  const record = row as Readonly<Record<string, Cell>>;
  if (Object.hasOwn(record, name)) return record[name] ?? null;
  if (format === "libsvm") return absent;
  const key = Object.keys(record).find((key) => foldName(key) === foldName(name));
  return key === undefined ? undefined : record[key] ?? null;
}

/** The value as the readers would have given it, or `undefined` if it is no number and should be. */
function valueOf(cell: Cell, feature: Feature): number | string | undefined {
  const text = clean(String(cell ?? ""));
  if (feature.kind === "category") return text;
  if (isMissingNumber(text)) return NaN;
  if (typeof cell === "number") return Number.isFinite(cell) ? cell : undefined;
  const reading = readNumber(text);
  const fits = reading && (reading.unit === "" || reading.unit === feature.unit);
  return fits && Number.isFinite(reading[feature.decimal]) ? reading[feature.decimal] : undefined;
}

/**
 * Turns new rows into a model's inputs, exactly as the training rows were.
 *
 * A row must give every column in use; `null` marks a missing value. For a model fitted on LIBSVM, a row's keys
 * are the file's feature indices, and those left out are 0.
 *
 * @returns The inputs, row after row.
 */
export function encodeRows(preprocessing: Preprocessing, rows: readonly Row[]): Float32Array {
  const action = "encode rows";
  checkVersion(action, preprocessing);
  if (!Array.isArray(rows) || rows.some((row) => typeof row !== "object" || row === null)) {
    throw new TypeError(`Cannot ${action}: expected an array of rows, each an object or an array`);
  }
  const { features, format } = preprocessing;
  if (format === "libsvm") {
    const key = rows.flatMap((row) => Object.keys(row).find((key) => !/^(0|[1-9]\d*)$/.test(key)) ?? [])[0];
    if (key !== undefined) {
      throw new TypeError(`Cannot ${action}: keys must be feature indices, got ${show(key)}`);
    }
  }
  const cols = features.reduce((sum, feature) => sum + widthOf(feature), 0);
  const x = new Float32Array(rows.length * cols);
  let offset = 0;
  for (const feature of features) {
    const encode = encoderOf(feature);
    rows.forEach((row, i) => {
      const cell = cellOf(row, feature, format);
      if (cell === undefined) {
        throw new TypeError(
          `Cannot ${action}: row ${i + 1} lacks ${show(feature.name)}; give null if it is missing`,
        );
      }
      const value = valueOf(cell, feature);
      if (value === undefined) {
        throw new RangeError(
          `Cannot ${action}: ${show(feature.name)} in row ${i + 1} must be a finite number, got ${
            show(cell)
          }`,
        );
      }
      encode(value, x, i * cols + offset);
    });
    offset += widthOf(feature);
  }
  return x;
}

/**
 * Turns a model's outputs into predictions in the terms of the file.
 *
 * @param preprocessing What `prepareTable` returned.
 * @param outputs For each row, a score for each class, or one standardised number for a regression.
 * @returns For each row, the class with the highest score, or the number in the target's own units.
 */
export function decodePredictions(
  preprocessing: Preprocessing,
  outputs: ArrayLike<number>,
): (string | number)[] {
  const action = "decode predictions";
  checkVersion(action, preprocessing);
  const { target } = preprocessing;
  if (target.task === "regression") {
    return Array.from(outputs, (output) => output * target.scale + target.mean);
  }
  const { classes } = target;
  if (outputs.length % classes.length !== 0) {
    throw new TypeError(
      `Cannot ${action}: expected ${classes.length} scores a row, got ${outputs.length} in all`,
    );
  }
  return Array.from({ length: outputs.length / classes.length }, (_, row) => {
    const start = row * classes.length;
    let best = 0;
    for (let i = 0; i < classes.length; i++) {
      if (Number.isNaN(outputs[start + i])) {
        throw new RangeError(`Cannot ${action}: row ${row + 1} has a NaN score`);
      }
      if (outputs[start + i] > outputs[start + best]) best = i;
    }
    return classes[best];
  });
}

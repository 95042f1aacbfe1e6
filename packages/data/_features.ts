import { count, list, show } from "./_check.ts";
import { momentsOf } from "./_moments.ts";
import type { Parts } from "./_target.ts";
import type { Csr } from "./csr.ts";
import type { NumberColumn, TextColumn } from "./csv.ts";
import { type Limits, overLimit } from "./limits.ts";
import { categoryOf, encoderOf, type Feature, type NumberFeature, scaled, widthOf } from "./preprocessing.ts";

/** The features that were chosen, and the inputs that they give. */
export interface Inputs {
  readonly features: Feature[];
  readonly cols: number;
  readonly x: Parts<Float32Array>;
}

type Column = NumberColumn | TextColumn;

const ACTION = "prepare table";
const DATE_NAME = /(^|[^a-z])(date|datetime|timestamp|datum)$/i;
const IDENTIFIER_NAME = /(^|[^a-z])(id|uuid|key)$|^(index|row|no\.?|nr\.?|#|unnamed: 0)$/i;
const CAMEL_CASE_IDENTIFIER = /[a-z]I[dD]$/;
const STANDARDISED =
  "Standardised each number column by its mean and deviation in the training rows; a column of 0 and 1 is only centred.";

/** Scaling a rare 1 by its tiny deviation would make it a huge input. */
function standardisation(
  values: Float64Array,
  zeros = 0,
): { mean: number; scale: number; constant: boolean } {
  const { mean, deviation } = momentsOf(values, zeros);
  const binary = values.every((value) => value === 0 || value === 1 || Number.isNaN(value));
  return { mean: mean + 0, scale: binary || deviation === 0 ? 1 : deviation, constant: deviation === 0 };
}

function holdsDates({ kind, name }: Column): boolean {
  return kind === "date" || (kind === "number" && DATE_NAME.test(name));
}

function holdsIdentifiers(column: Column): boolean {
  if (column.kind !== "number") {
    const present = column.values.filter((cell) => categoryOf(cell) !== "");
    const distinct = new Set(present).size;
    return distinct === column.values.length || (distinct > 20 && 2 * distinct > present.length);
  }
  const { name, values } = column;
  if (!values.every(Number.isInteger)) return false;
  if (IDENTIFIER_NAME.test(name) || CAMEL_CASE_IDENTIFIER.test(name)) {
    return 2 * new Set(values).size > values.length;
  }
  return (values[0] === 0 || values[0] === 1) && values.every((value, i) => value === values[0] + i);
}

/** The feature for a column, or nothing if all the training rows agree on it. */
function fitFeature(source: Column, column: number, train: Uint32Array, limits: Limits): Feature | undefined {
  const { name } = source;
  if (source.kind === "number") {
    const values = new Float64Array(train.length).map((_, i) => source.values[train[i]]);
    const { mean, scale, constant } = standardisation(values);
    const flagsMissing = values.some(Number.isNaN);
    if (constant && (!flagsMissing || values.every(Number.isNaN))) return undefined;
    return {
      kind: "number",
      name,
      column,
      mean,
      scale,
      flagsMissing,
      decimal: source.decimal,
      unit: source.unit,
    };
  }
  const categories = [...new Set(Array.from(train, (row) => categoryOf(source.values[row])))];
  if (categories.length > limits.categories) {
    const what = `column ${show(name)} has ${categories.length} categories (leave it out with "ignore")`;
    throw overLimit(ACTION, what, limits, "categories");
  }
  return categories.length > 1
    ? { kind: "category", name, column, categories: categories.sort() }
    : undefined;
}

function checkSize(cols: number, { train, test }: Parts<Uint32Array>, limits: Limits, why: string): void {
  if (cols === 0) throw new RangeError(`Cannot ${ACTION}: no column is left to predict from. ${why}`.trim());
  const rows = train.length + test.length;
  if (rows * cols > limits.cells) {
    throw overLimit(ACTION, `it would have ${rows} × ${cols} cells`, limits, "cells");
  }
}

function describeMissing(columns: readonly Column[], features: readonly Feature[], notes: string[]): void {
  for (const { kind, name, column } of features) {
    let missing = 0;
    for (const value of columns[column].values) {
      if (typeof value === "number" ? Number.isNaN(value) : categoryOf(value) === "") missing++;
    }
    if (missing === 0) continue;
    const remedy = kind === "number" ? "filled with the training mean" : "treated as a category";
    notes.push(`Column ${show(name)} has ${count(missing, "missing cell")}, ${remedy}.`);
  }
  if (features.some((feature) => feature.kind === "number" && feature.flagsMissing)) {
    notes.push(
      "Added an input that marks the filled cells to each column that has them in the training rows.",
    );
  }
}

/** Chooses among the `candidates` of a CSV file's columns, and encodes them. */
export function denseInputs(
  columns: readonly Column[],
  candidates: readonly number[],
  rows: Parts<Uint32Array>,
  limits: Limits,
  notes: string[],
): Inputs {
  const dates: string[] = [], identifiers: string[] = [], constants: string[] = [];
  const features: Feature[] = [];
  for (const i of candidates) {
    const column = columns[i];
    // A lone column of numbers is the input, whatever it looks like.
    const lone = candidates.length === 1 && column.kind === "number";
    if (!lone && holdsDates(column)) dates.push(column.name);
    else if (!lone && holdsIdentifiers(column)) identifiers.push(column.name);
    else {
      const feature = fitFeature(column, i, rows.train, limits);
      if (feature) features.push(feature);
      else constants.push(column.name);
    }
  }
  const leftOut = [
    dates.length && `Left out ${list(dates)} as dates or times. The test rows are random, not the latest.`,
    identifiers.length &&
    `Left out ${list(identifiers)} as identifiers or free text: the values hardly repeat.`,
    constants.length && `Left out ${list(constants)} as empty or the same in all training rows.`,
  ].filter((note) => typeof note === "string");
  const cols = features.reduce((sum, feature) => sum + widthOf(feature), 0);
  checkSize(cols, rows, limits, leftOut.join(" "));

  notes.push(...leftOut);
  const categorical = features.filter(({ kind }) => kind === "category").map(({ name }) => name);
  if (categorical.length > 0) notes.push(`Encoded ${list(categorical)} with one input for each category.`);
  if (categorical.length < features.length) notes.push(STANDARDISED);
  describeMissing(columns, features, notes);

  const encoders = features.map(encoderOf), widths = features.map(widthOf);
  const sources = features.map(({ column }) => columns[column].values);
  const encode = (part: Uint32Array): Float32Array => {
    const x = new Float32Array(part.length * cols);
    let at = 0;
    for (const row of part) {
      for (let j = 0; j < encoders.length; at += widths[j++]) encoders[j](sources[j][row], x, at);
    }
    return x;
  };
  return { features, cols, x: { train: encode(rows.train), test: encode(rows.test) } };
}

/** The non-zeros of each column that has any in the `train` rows. */
function trainingColumns(
  { offsets, indices, values }: Csr,
  train: Uint32Array,
  limits: Limits,
): Map<number, number[]> {
  const columns = new Map<number, number[]>();
  for (const row of train) {
    for (let k = offsets[row]; k < offsets[row + 1]; k++) {
      const column = columns.get(indices[k]);
      if (column) column.push(values[k]);
      else if (columns.size < limits.columns) columns.set(indices[k], [values[k]]);
      else throw overLimit(ACTION, "too many features are in use", limits, "columns");
    }
  }
  return columns;
}

/** Encodes the features of a LIBSVM file that vary. `firstIndex` is the file's name for column 0. */
export function sparseInputs(
  matrix: Csr,
  firstIndex: number,
  rows: Parts<Uint32Array>,
  limits: Limits,
  notes: string[],
): Inputs {
  const features: NumberFeature[] = [];
  for (const [column, values] of trainingColumns(matrix, rows.train, limits)) {
    const { mean, scale, constant } = standardisation(
      new Float64Array(values),
      rows.train.length - values.length,
    );
    const name = String(column + firstIndex);
    if (constant) continue;
    features.push({ kind: "number", name, column, mean, scale, flagsMissing: false, decimal: ".", unit: "" });
  }
  features.sort((a, b) => a.column - b.column);
  const cols = features.length;
  checkSize(cols, rows, limits, "No feature varies in the training rows");
  if (cols < matrix.cols) {
    notes.push(`Left out ${count(matrix.cols - cols, "feature")} as the same in all training rows.`);
  }
  notes.push(STANDARDISED);

  const places = new Map(features.map(({ column }, place) => [column, place]));
  const emptyRow = Float32Array.from(features, (feature) => scaled(0, feature));
  const encode = (part: Uint32Array): Float32Array => {
    const x = new Float32Array(part.length * cols);
    part.forEach((row, i) => {
      x.set(emptyRow, i * cols);
      for (let k = matrix.offsets[row]; k < matrix.offsets[row + 1]; k++) {
        const place = places.get(matrix.indices[k]);
        if (place !== undefined) x[i * cols + place] = scaled(matrix.values[k], features[place]);
      }
    });
    return x;
  };
  return { features, cols, x: { train: encode(rows.train), test: encode(rows.test) } };
}

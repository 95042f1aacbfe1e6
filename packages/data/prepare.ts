import { foldName } from "./_cell.ts";
import { checkChoice, checkInteger, checkKeys, count, list, show } from "./_check.ts";
import { utf16Of } from "./_decode.ts";
import { denseInputs, type Inputs, sparseInputs } from "./_features.ts";
import { findColumn } from "./_find_column.ts";
import { fitTarget, type TargetRules } from "./_target.ts";
import { CSV_OPTIONS, type CsvOptions, parseCsv } from "./csv.ts";
import type { Split } from "./examples.ts";
import { readLibsvm } from "./libsvm.ts";
import { resolveLimits } from "./limits.ts";
import type { Preprocessing } from "./preprocessing.ts";
import { type Source, unpackAll } from "./source.ts";

/** Options of {@linkcode prepareTable}. Whatever is left out is worked out from the file. */
export interface PrepareOptions extends CsvOptions {
  /**
   * The column to predict, by name in any letter case or by number from 1. Default: the one named "target",
   * "label", "class" or "y", if there is just one, and otherwise the last.
   */
  target?: string | number;
  /** Whether the target holds classes or amounts. */
  task?: "classification" | "regression";
  /** Columns to leave out, by name or by number from 1. */
  ignore?: readonly (string | number)[];
  /** The format of the file; `"csv"` covers every delimiter. */
  format?: "csv" | "libsvm";
  /** The share of the rows to hold out. Default: 0.2. */
  testFraction?: number;
  /** Chooses the rows that are held out. Default: 0. */
  seed?: number;
}

/**
 * A file made ready for training, its rows shuffled. `y` holds class indices in a `Uint32Array`, or the
 * standardised target in a `Float32Array`.
 */
export interface PreparedTable extends Split {
  /** What kind of problem it is. */
  readonly task: "classification" | "regression";
  /** How many outputs a model needs: one for each class, or 1 for a regression. */
  readonly outputs: number;
  /** What to keep with a model, so that it can predict from new rows. */
  readonly preprocessing: Preprocessing;
  /** What was assumed, in plain sentences. They quote the file, so escape them before they enter a page. */
  readonly notes: string[];
}

type Fitted = Inputs & ReturnType<typeof fitTarget> & { notes: string[] };

const ACTION = "prepare table";
const TARGET_NAMES = ["target", "label", "class", "y"];
const LIBSVM_LINE = /^\s*[^\s;:]*([ \t]+(qid|\d+):[\w.+-]+)+\s*$/;

/** Whether most of the first lines that hold more than a label are `label index:value ...`. */
function looksLikeLibsvm(bytes: Uint8Array): boolean {
  const head = new TextDecoder(utf16Of(bytes)).decode(bytes.subarray(0, 1 << 16));
  const lines = head.split(/[\r\n]+/)
    .map((line) => line.length > 200 ? line.slice(0, 200).replace(/\s\S*$/, "") : line)
    .map((line) => line.replace(/#.*/, ""))
    .filter((line) => !/^[\s\d.+-]*$/.test(line));
  const matches = lines.filter((line) => LIBSVM_LINE.test(line)).length;
  return matches > 0 && 2 * matches >= lines.length;
}

async function fitLibsvm(bytes: Uint8Array, options: PrepareOptions, rules: TargetRules): Promise<Fitted> {
  const { target, ignore, delimiter, header, decimal, encoding, text } = options;
  const [misplaced] = Object.entries({ ignore, delimiter, header, decimal, encoding, text })
    .find(([, value]) => value !== undefined) ?? [];
  if (misplaced) throw new RangeError(`Cannot ${ACTION}: "${misplaced}" does not apply to a LIBSVM file`);
  if (target !== undefined && foldName(String(target)) !== "label") {
    throw new RangeError(`Cannot ${ACTION}: the target of a LIBSVM file is its label, got ${show(target)}`);
  }
  const { x, y, zeroBased } = await readLibsvm(bytes, { limits: rules.limits });
  const firstIndex = zeroBased ? 0 : 1;
  const notes = [
    `Read the file as LIBSVM with indices from ${firstIndex}: ${count(x.rows, "row")} and ` +
    `${count(x.cols, "feature")}. The target is the label.`,
  ];
  const fitted = fitTarget("label", y, rules, notes);
  return { ...fitted, ...sparseInputs(x, firstIndex, fitted.rows, rules.limits, notes), notes };
}

function chooseTarget(names: string[], ignored: Set<number>, wanted?: string | number): [number, string] {
  if (wanted !== undefined) return [findColumn(ACTION, names, wanted), "as asked"];
  const open = names.map((_, i) => i).filter((i) => !ignored.has(i));
  if (open.length === 0) throw new RangeError(`Cannot ${ACTION}: "ignore" lists every column`);
  const named = open.filter((i) => TARGET_NAMES.includes(foldName(names[i])));
  // Beside an "x", a "y" in the middle is a coordinate.
  const coordinate = foldName(names[named[0]] ?? "") === "y" && names.some((name) => foldName(name) === "x");
  return named.length === 1 && !coordinate
    ? [named[0], "going by its name"]
    : [open.at(-1)!, "as it is the last"];
}

function fitCsv(bytes: Uint8Array, options: PrepareOptions, rules: TargetRules): Fitted {
  const { ignore = [], text = [], target: wanted } = options;
  if (!Array.isArray(ignore) || !Array.isArray(text)) {
    throw new TypeError(`Cannot ${ACTION}: "ignore" and "text" must be arrays of columns`);
  }
  // Read as text, an ignored column cannot be refused for what it holds.
  const reading = { ...options, text: [...text, ...ignore] };
  const table = parseCsv(bytes, reading, rules.limits, typeof wanted === "string" ? wanted : undefined);
  const { columns, notes } = table;
  const names = columns.map(({ name }) => name);
  if (names.length < 2) {
    throw new SyntaxError(
      `Cannot ${ACTION}: expected LIBSVM, or two or more columns separated by commas, semicolons, tabs or ` +
        `bars, got one column that starts with ${show(columns[0].values[0])}`,
    );
  }
  notes.push(`The table has ${count(table.rows, "row")} and ${count(names.length, "column")}.`);

  const ignored = new Set(ignore.map((column) => findColumn(ACTION, names, column)));
  const [index, reason] = chooseTarget(names, ignored, wanted);
  const { name, kind, values } = columns[index];
  if (ignored.has(index)) throw new RangeError(`Cannot ${ACTION}: "ignore" lists the target ${show(name)}`);
  if (kind === "date") {
    throw new RangeError(
      `Cannot ${ACTION}: the target ${show(name)} holds dates; choose another as "target"`,
    );
  }
  notes.push(`The target is ${show(name)}, ${reason}.`);
  if (ignored.size > 0) notes.push(`Left out ${list([...ignored].map((i) => names[i]))}, as asked.`);

  const fitted = fitTarget(name, values, rules, notes);
  const candidates = names.map((_, i) => i).filter((i) => i !== index && !ignored.has(i));
  return { ...fitted, ...denseInputs(columns, candidates, fitted.rows, rules.limits, notes), notes };
}

/**
 * Turns a CSV, TSV or LIBSVM file, gzipped or not, into matrices to train and test on.
 *
 * Text columns are one-hot encoded, numbers standardised and missing cells filled, all from the training rows
 * alone. Dates, identifiers and constant columns are left out. `notes` reports each such choice.
 *
 * @example
 * ```ts
 * import { decodePredictions, encodeRows, prepareTable } from "@gradus/data/table";
 * import { assertEquals } from "@std/assert";
 *
 * const file = "weight,skin,fruit\n" + "120,smooth,apple\n180,rough,orange\n".repeat(5);
 * const { train, test, preprocessing } = await prepareTable(file, { target: "Fruit" });
 * assertEquals([train.rows, test.rows, train.cols], [8, 2, 3]);
 *
 * assertEquals([...encodeRows(preprocessing, [{ weight: 180, skin: "rough" }])], [1, 1, 0]);
 * assertEquals(decodePredictions(preprocessing, [-0.3, 2.1]), ["orange"]);
 * ```
 */
export async function prepareTable(source: Source, options: PrepareOptions = {}): Promise<PreparedTable> {
  checkKeys(ACTION, options, [...CSV_OPTIONS, "target", "task", "ignore", "format", "testFraction", "seed"]);
  const { task, testFraction = 0.2, seed = 0 } = options;
  checkChoice(ACTION, "task", task, ["classification", "regression"]);
  checkChoice(ACTION, "format", options.format, ["csv", "libsvm"]);
  checkInteger(ACTION, "seed", seed, 0);
  if (typeof testFraction !== "number" || !(testFraction > 0 && testFraction < 1)) {
    throw new RangeError(`Cannot ${ACTION}: "testFraction" must be in (0, 1), got ${show(testFraction)}`);
  }
  const rules = { task, testFraction, seed, limits: resolveLimits(ACTION, options.limits) };

  const bytes = await unpackAll(ACTION, source, rules.limits);
  const format = options.format ?? (looksLikeLibsvm(bytes) ? "libsvm" : "csv");
  const { features, target, rows, cols, x, y, notes } = format === "libsvm"
    ? await fitLibsvm(bytes, options, rules)
    : fitCsv(bytes, options, rules);
  return {
    train: { rows: rows.train.length, cols, x: x.train, y: y.train },
    test: { rows: rows.test.length, cols, x: x.test, y: y.test },
    task: target.task,
    outputs: target.task === "classification" ? target.classes.length : 1,
    preprocessing: { version: 1, format, features, target },
    notes,
  };
}

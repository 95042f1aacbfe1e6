import { type DecimalMark, readNumber } from "./_cell.ts";
import { checkChoice, checkKeys, count, show } from "./_check.ts";
import { ColumnProfile } from "./_column_profile.ts";
import { decodeText } from "./_decode.ts";
import { findColumn } from "./_find_column.ts";
import { checkRecord, eachRow, findGrid, type Grid, nameColumns } from "./_grid.ts";
import { type Limits, overLimit, resolveLimits } from "./limits.ts";
import { type Source, unpackAll } from "./source.ts";

/** Options of {@linkcode readCsv}. Whatever is left out is worked out from the file. */
export interface CsvOptions {
  /** The character between cells. Found if it is a tab, a semicolon, a comma or a bar. */
  delimiter?: string;
  /** Whether a row names the columns. */
  header?: boolean;
  /** The decimal mark. */
  decimal?: "." | ",";
  /** A label that `TextDecoder` knows. Found if it is UTF-8, UTF-16 or Windows-1252. */
  encoding?: string;
  /** Columns to read as text whatever they hold, by name or by number from 1. */
  text?: readonly (string | number)[];
  /** Overrides the limits on size. */
  limits?: Partial<Limits>;
}

/** A column of numbers. */
export interface NumberColumn {
  /** Tells it from a text column. */
  readonly kind: "number";
  /** Its name in the header, or else `column 1`, `column 2` and so on. */
  readonly name: string;
  /** A value for each row; NaN where the cell is missing. */
  readonly values: Float64Array;
  /** The decimal mark with which it was written. */
  readonly decimal: "." | ",";
  /** The unit written beside every number, or "". */
  readonly unit: string;
}

/** A column of text, or of dates and times as they were written. */
export interface TextColumn {
  /** What it holds. */
  readonly kind: "text" | "date";
  /** Its name in the header, or else `column 1`, `column 2` and so on. */
  readonly name: string;
  /** A value for each row, trimmed. */
  readonly values: string[];
}

/** The contents of a CSV file. */
export interface Table {
  /** How many rows of data it has. */
  readonly rows: number;
  /** Its columns, in the file's order. No two have the same name. */
  readonly columns: (NumberColumn | TextColumn)[];
  /** What the reader assumed, in plain sentences. */
  readonly notes: string[];
}

export const CSV_OPTIONS = ["delimiter", "header", "decimal", "encoding", "text", "limits"];
const ACTION = "read CSV";

function emptyColumns(
  profiles: readonly ColumnProfile[],
  rows: number,
  { delimiter }: Grid,
  { decimal: given, text = [] }: CsvOptions,
  notes: string[],
): Table["columns"] {
  const names = profiles.map(({ name }) => name);
  const forced = new Set(text.map((wanted) => findColumn(ACTION, names, wanted)));
  const kinds = profiles.map((profile, i) => forced.has(i) ? "text" : profile.kind(notes));
  const proven = new Set(
    profiles.map((profile, i) => kinds[i] === "number" ? profile.provenMark : undefined),
  );
  proven.delete(undefined);
  const likely = (cell: string): DecimalMark | undefined => {
    if (proven.size > 0) return proven.size === 1 ? [...proven][0] : undefined;
    // 1.234 is a fraction, except between the semicolons of countries that write thousands so.
    return delimiter !== ";" && cell.includes(".") ? "." : undefined;
  };
  const columns = profiles.map((profile, i): NumberColumn | TextColumn => {
    const { name, unit } = profile, kind = kinds[i];
    if (kind !== "number") return { kind, name, values: [] };
    if (unit) notes.push(`Read column ${show(name)} as numbers, without the unit ${show(unit)} beside each.`);
    return { kind, name, values: new Float64Array(rows), decimal: profile.decimalMark(given, likely), unit };
  });
  if (proven.has(",")) notes.push("Read commas in numbers as decimal marks.");
  return columns;
}

/** Reads unpacked bytes in two passes: one to learn what each column holds, one to fill it. */
export function parseCsv(bytes: Uint8Array, options: CsvOptions, limits: Limits, expected?: string): Table {
  checkChoice(ACTION, "header", options.header, [true, false]);
  checkChoice(ACTION, "decimal", options.decimal, [".", ","]);
  if (options.delimiter !== undefined && !/^[^"\r\n\ufeff]$/.test(options.delimiter)) {
    throw new RangeError(
      `Cannot ${ACTION}: "delimiter" must be one character, got ${show(options.delimiter)}`,
    );
  }
  if (!Array.isArray(options.text ?? [])) {
    throw new TypeError(`Cannot ${ACTION}: "text" must be an array of columns, got ${show(options.text)}`);
  }
  const notes: string[] = [];
  const grid = findGrid(decodeText(ACTION, bytes, notes, options.encoding), options, limits, notes, expected);

  const profiles = nameColumns(grid, notes).map((name) => new ColumnProfile(ACTION, name));
  let rows = 0, used = grid.required;
  const totals = eachRow(grid, (record) => {
    checkRecord(record, grid);
    if (++rows > limits.rows) throw overLimit(ACTION, "the file has too many rows", limits, "rows");
    if (rows * grid.width > limits.cells) {
      throw overLimit(ACTION, "the file has too many cells", limits, "cells");
    }
    for (let i = 0; i < grid.width; i++) {
      if (!record.cells[i]) continue;
      profiles[i].add(record.cells[i], record.line);
      if (i >= used) used = i + 1;
    }
  });
  if (rows === 0) {
    const hint = grid.width === 1 ? " (pass a file's contents, not its path)" : "";
    throw new SyntaxError(`Cannot ${ACTION}: the file has no rows of data${hint}`);
  }
  if (totals?.badQuotes) checkRecord(totals, grid);
  if (totals) notes.push(`Skipped line ${totals.line} as a row of totals.`);
  if (used < grid.width) {
    notes.push(`Skipped ${count(grid.width - used, "empty column")} at the end of each row.`);
  }

  const columns = emptyColumns(profiles.slice(0, used), rows, grid, options, notes);
  let row = 0;
  eachRow(grid, ({ cells }) => {
    columns.forEach((column, i) => {
      const cell = cells[i] ?? "";
      if (column.kind !== "number") column.values.push(cell);
      else column.values[row] = readNumber(cell)?.[column.decimal] ?? NaN;
    });
    row++;
  });
  return { rows, columns, notes };
}

/**
 * Reads a CSV or TSV file as people save them, gzipped or not, into typed columns. It works out the encoding,
 * the delimiter, the header and the decimal mark, says so in `notes`, and refuses what is ambiguous.
 *
 * @example
 * ```ts
 * import { readCsv } from "@gradus/data/table";
 * import { assertEquals } from "@std/assert";
 *
 * const { columns } = await readCsv("Prices\n\ncity;price\nBern;1.200,50\nGraz;980\n");
 * assertEquals(columns.map(({ name }) => name), ["city", "price"]);
 * assertEquals([...columns[1].values], [1200.5, 980]);
 * ```
 *
 * @throws {SyntaxError} On a malformed or ambiguous line, which the message names by number.
 */
export async function readCsv(source: Source, options: CsvOptions = {}): Promise<Table> {
  checkKeys(ACTION, options, CSV_OPTIONS);
  const limits = resolveLimits(ACTION, options.limits);
  return parseCsv(await unpackAll(ACTION, source, limits), options, limits);
}

import Papa from "papaparse";
import { count } from "./_check.ts";

/** What starts a formula in a spreadsheet, even after padding or in full width. */
const FORMULA = /^([\t\r\n]|\s*[=+\-@＝＋－＠])/;

/**
 * Writes rows as comma-separated text that is safe to open in a spreadsheet: text that would start a formula
 * gets a leading apostrophe. Numbers, negative ones too, stay numbers; `null` and `undefined` become empty.
 *
 * @example
 * ```ts
 * import { writeCsv } from "@gradus/data/table";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(writeCsv(["label", "score"], [["=1+1", -2]]), `label,score\r\n"'=1+1",-2\r\n`);
 * ```
 */
export function writeCsv(
  header: readonly string[],
  rows: readonly (readonly (string | number | boolean | null | undefined)[])[],
): string {
  rows.forEach((row, i) => {
    if (!Array.isArray(row) || row.length !== header.length) {
      throw new TypeError(
        `Cannot write CSV: row ${i + 1} must be an array of ${
          count(header.length, "cell")
        }, got ${row?.length}`,
      );
    }
  });
  const asCell = (value: unknown): unknown =>
    typeof value === "object" && value !== null ? String(value) : value;
  return Papa.unparse([header, ...rows].map((row) => row.map(asCell)), {
    escapeFormulae: FORMULA,
    // Where a spreadsheet splits at semicolons or tabs, what follows one would start a cell.
    quotes: (value: unknown): boolean => typeof value === "string" && /[;\t]/.test(value),
  }) + "\r\n";
}

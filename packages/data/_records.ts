import Papa from "papaparse";
import { clean } from "./_cell.ts";

/** A row of a CSV file that is not empty. */
export interface CsvRecord {
  readonly cells: string[];
  /** The line on which it starts, from 1. */
  readonly line: number;
  /** Whether one of its quotes is never closed, or has text after it. */
  readonly badQuotes: boolean;
}

interface Step {
  data: string[];
  errors: unknown[];
  meta: { cursor: number };
}

/** In order of preference: a comma is the likeliest to be part of a value, as in `1,5;2,5`. */
export const DELIMITERS = { "\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars" } as const;

const SAMPLE_RECORDS = 200;
const SAMPLE_CHARACTERS = 1 << 20;

/** The parser sees no quotes after `, `, as in `1, "a"`. */
function unquoted(cell: string): string {
  const text = clean(cell);
  const quoted = cell[0] === " " && text.length > 1 && text[0] === '"' && text.endsWith('"');
  return quoted ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
}

/** Calls `visit` with each record, until it returns `true`. Nothing is kept, so memory stays flat. */
export function eachRecord(
  text: string,
  delimiter: string,
  visit: (record: CsvRecord, end: number) => boolean | void,
): void {
  let line = 1;
  let nextBreak = text.indexOf("\n");
  Papa.parse(text, {
    delimiter,
    newline: "\n",
    fastMode: false,
    step({ data: cells, errors, meta }: Step, parser: { abort(): void }): void {
      let empty = true;
      for (let i = 0; i < cells.length; i++) if ((cells[i] = unquoted(cells[i])) !== "") empty = false;
      const badQuotes = errors.length > 0;
      if ((!empty || badQuotes) && visit({ cells, line, badQuotes }, meta.cursor)) parser.abort();
      for (; nextBreak >= 0 && nextBreak < meta.cursor; line++) nextBreak = text.indexOf("\n", nextBreak + 1);
    },
  });
}

/** The first records of a file, from which its layout is worked out. */
export function sampleRecords(text: string, delimiter: string): CsvRecord[] {
  const records: CsvRecord[] = [];
  eachRecord(text, delimiter, (record, end) => {
    records.push(record);
    return records.length === SAMPLE_RECORDS || (end > SAMPLE_CHARACTERS && records.length >= 10);
  });
  return records;
}

/** The commonest number of cells in a record (the larger, in a tie). */
export function usualWidth(records: readonly CsvRecord[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of records) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** The delimiter that splits the first records most evenly into two or more cells. */
export function guessDelimiter(text: string): string {
  let best = ",", bestShare = 0;
  for (const delimiter of Object.keys(DELIMITERS)) {
    if (!text.includes(delimiter)) continue;
    const records = sampleRecords(text, delimiter);
    const width = usualWidth(records);
    const share = records.filter(({ cells, badQuotes }) => cells.length === width && !badQuotes).length /
      records.length;
    if (width > 1 && share > bestShare) [best, bestShare] = [delimiter, share];
  }
  return best;
}

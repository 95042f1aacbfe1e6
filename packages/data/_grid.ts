import { count, show } from "./_check.ts";
import { findLayout, type Layout } from "./_layout.ts";
import { type CsvRecord, DELIMITERS, eachRecord, guessDelimiter, sampleRecords } from "./_records.ts";
import { type Limits, overLimit } from "./limits.ts";

/** A file's text, and how it is cut into cells. */
export interface Grid extends Layout {
  readonly text: string;
  readonly delimiter: string;
}

const ACTION = "read CSV";
/** Refuses a huge line before it is split: this many characters for each column allowed, and a megabyte. */
const CHARACTERS_PER_COLUMN = 100;
const TOTALS = /^((grand )?totals?|sum|summe|gesamt):?$/i;

function checkLines(text: string, limits: Limits): void {
  const longest = limits.columns * CHARACTERS_PER_COLUMN + 1e6;
  // Counting lines is far quicker than parsing rows. There is room for titles, and for breaks inside quotes.
  const most = (text.includes('"') ? 4 : 1) * limits.rows + 1000;
  for (let start = 0, line = 1; start < text.length; line++) {
    if (line > most) throw overLimit(ACTION, "the file has too many rows", limits, "rows");
    const end = text.indexOf("\n", start) + 1 || text.length;
    if (end - start > longest) {
      throw overLimit(ACTION, `line ${line} is long enough for too many columns`, limits, "columns");
    }
    start = end;
  }
}

export function checkRecord({ cells, line, badQuotes }: CsvRecord, { width, required }: Layout): void {
  if (badQuotes) {
    throw new SyntaxError(
      `Cannot ${ACTION}: line ${line} has a quote that is not closed at the end of its cell`,
    );
  }
  if (cells.length === width || (cells.length >= required && !cells.slice(width).some(Boolean))) return;
  throw new SyntaxError(
    `Cannot ${ACTION}: line ${line} has ${count(cells.length, "cell")} where most rows have ${width}, ` +
      `starting with ${show(cells[0])}`,
  );
}

export function findGrid(
  text: string,
  options: { delimiter?: string; header?: boolean },
  limits: Limits,
  notes: string[],
  expected?: string,
): Grid {
  // Excel's first line `sep=;` is blanked, not cut, so that line numbers hold.
  const declared = /^"?sep=([^"\n])"?(?=\n)/i.exec(text);
  if (declared) text = text.slice(declared[0].length);
  checkLines(text, limits);
  const delimiter = options.delimiter ?? declared?.[1] ?? guessDelimiter(text);
  const sample = sampleRecords(text, delimiter);
  if (sample.length === 0) throw new SyntaxError(`Cannot ${ACTION}: the file is empty`);
  const widest = Math.max(...sample.map(({ cells }) => cells.length));
  if (widest > limits.columns) {
    throw overLimit(ACTION, `it has ${count(widest, "column")}`, limits, "columns");
  }

  const layout = findLayout(ACTION, sample, options.header, expected);
  const { header, firstLine } = layout;
  // An open quote swallows the rows below it, so not even a title may have one.
  const broken = sample.find(({ badQuotes }) => badQuotes);
  if (broken) checkRecord(broken, layout);
  if (header) checkRecord(header, layout);

  const separator = DELIMITERS[delimiter as keyof typeof DELIMITERS] ?? show(delimiter);
  notes.push(`Read the file as cells separated by ${separator}.`);
  const above = sample.filter(({ line }) => line < firstLine);
  if (above.length > 0) {
    const first = show(above[0].cells.find(Boolean));
    notes.push(`Skipped ${count(above.length, "line")} above the table, starting with ${first}.`);
  }
  notes.push(
    header
      ? `Took line ${header.line} as the header.`
      : `Found no header, so the columns are named "column 1", "column 2" and so on.`,
  );
  return { ...layout, text, delimiter };
}

export function nameColumns({ width, header }: Grid, notes: string[]): string[] {
  const given = Array.from({ length: width }, (_, i) => header?.cells[i] || `column ${i + 1}`);
  const reserved = new Set(given), seen = new Set<string>();
  return given.map((name, i) => {
    if (!seen.has(name)) return seen.add(name), name;
    let renamed = `${name} (column ${i + 1})`;
    while (reserved.has(renamed)) renamed += "'";
    notes.push(`Renamed a second column ${show(name)} to ${show(renamed)}.`);
    return renamed;
  });
}

/** Calls `visit` with each row of data. Returns the last row instead if it holds totals. */
export function eachRow(grid: Grid, visit: (record: CsvRecord) => void): CsvRecord | undefined {
  let held: CsvRecord | undefined;
  let totalsSeen = 0;
  const isTotals = ({ cells }: CsvRecord): boolean => TOTALS.test(cells.find(Boolean) ?? "");
  eachRecord(grid.text, grid.delimiter, (record) => {
    if (record.line < grid.firstLine || record.line === grid.header?.line) return;
    if (held) visit(held);
    held = record;
    if (isTotals(record)) totalsSeen++;
  });
  // A "total" that occurs higher up as well is an ordinary category.
  if (held && totalsSeen === 1 && isTotals(held)) return held;
  if (held) visit(held);
}

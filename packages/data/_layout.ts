import { foldName, isDate, isMissingNumber, readNumber } from "./_cell.ts";
import { show } from "./_check.ts";
import { type CsvRecord, usualWidth } from "./_records.ts";

/** Where the table lies in a file. */
export interface Layout {
  /** The most cells that a row may fill. */
  readonly width: number;
  /** The fewest cells that a row must have; the others stand under trailing delimiters. */
  readonly required: number;
  /** The names of the columns, if the file has them. */
  readonly header: CsvRecord | undefined;
  /** The line of the table's first record, be it the header or data. */
  readonly firstLine: number;
}

/** What a column mostly holds. */
type Content = "numbers" | "quantities" | "dates" | "words";

function filled({ cells }: CsvRecord): number {
  return cells.filter((cell) => cell !== "").length;
}

function contentOf(cell: string): Content {
  if (isDate(cell)) return "dates";
  const reading = readNumber(cell);
  return !reading ? "words" : reading.unit ? "quantities" : "numbers";
}

function usualContent(records: readonly CsvRecord[], column: number): Content {
  const found = records.map(({ cells }) => cells[column]).filter((cell) => !isMissingNumber(cell)).map(
    contentOf,
  );
  const most = (content: Content): boolean =>
    2 * found.filter((other) => other === content).length > found.length;
  return (["numbers", "dates", "quantities"] as const).find(most) ?? "words";
}

/** The cells of a record that stand in columns of numbers or dates, split by whether they belong there. */
function compare({ cells }: CsvRecord, contents: readonly Content[]): { values: string[]; words: string[] } {
  const values: string[] = [], words: string[] = [];
  contents.forEach((content, column) => {
    const cell = cells[column] ?? "";
    if (content === "words" || isMissingNumber(cell)) return;
    const own = contentOf(cell);
    (own === content || own === "numbers" ? values : words).push(cell);
  });
  return { values, words };
}

/** Whether `cells` count up by one, as the default names of pandas and columns of years do. */
function countsUp(cells: readonly string[]): boolean {
  return cells.every((cell, i) => /^\d+$/.test(cell) && Number(cell) === Number(cells[0]) + i);
}

/** Whether a row that holds numbers, or stands above words alone, names the columns. */
function namesColumns(action: string, rows: readonly CsvRecord[], contents: readonly Content[]): boolean {
  const [first, ...rest] = rows;
  if (contents.every((content) => content === "words")) {
    // Categories repeat, and a column's name is not among them.
    return !first.cells.some((cell, i) => cell !== "" && rest.some(({ cells }) => cells[i] === cell));
  }
  const { values, words } = compare(first, contents);
  const years = values.every((cell) => /^(19|20)\d\d$/.test(cell));
  const series = values.length >= 2 && countsUp(values) && (years || values[0] === "0");
  if (series && (years || words.length > 0 || values.length > 3)) return true;
  if (words.length === 0) return false;
  if (words.length > values.length) return true;
  throw new SyntaxError(
    `Cannot ${action}: line ${first.line} may be a header or data, as it holds both ${show(words[0])} and ` +
      `${show(values[0])} above numbers; correct the line or set "header"`,
  );
}

/**
 * Finds the header and whatever stands above it in the first records of a file.
 * `expected` is a name that the user takes to be in the header.
 */
export function findLayout(
  action: string,
  sample: readonly CsvRecord[],
  hasHeader: boolean | undefined,
  expected: string | undefined,
): Layout {
  const width = usualWidth(sample);
  const whole = sample.filter(({ cells }) => cells.length === width);
  const required = Math.max(...whole.map(({ cells }) => cells.findLastIndex((cell) => cell !== "") + 1));
  const fits = ({ cells }: CsvRecord): boolean =>
    cells.length >= required && cells.slice(width).every((cell) => cell === "");
  const body = whole.slice(Math.floor(whole.length / 2));
  const contents = Array.from({ length: required }, (_, column) => usualContent(body, column));

  // A title or a line of export details: a few cells, led by a word.
  const isTitle = (record: CsvRecord): boolean =>
    contentOf(record.cells.find((cell) => cell !== "") ?? "") === "words" &&
    (fits(record) ? 2 * filled(record) <= required : filled(record) <= 2 || record.cells[0][0] === "#");
  const start = Math.max(0, sample.findIndex((record) => !isTitle(record)));

  // Of the rows of words above the first value, the fullest is the header; the others name groups of columns.
  const firstValue = sample.findIndex((row, i) => i >= start && compare(row, contents).values.length > 0);
  const wordRows = sample.slice(0, Math.max(0, firstValue))
    .filter((row) => fits(row) && compare(row, contents).values.length === 0)
    .filter((row) => compare(row, contents).words.length > 0 && (!isTitle(row) || required <= 2));
  if (hasHeader !== false && wordRows.length > 0) {
    const header = wordRows.reduce((best, row) => filled(row) > filled(best) ? row : best);
    return { width, required, header, firstLine: header.line };
  }

  const rows = sample.slice(start);
  const named = expected !== undefined && !readNumber(expected.trim()) &&
    rows[0].cells.some((cell) => foldName(cell) === foldName(expected));
  const header = (hasHeader ?? (named || (fits(rows[0]) && namesColumns(action, rows, contents))))
    ? rows[0]
    : undefined;
  // With no header to mark the start, a row that fits may be data with missing cells, and is kept.
  const isData = (row: CsvRecord): boolean =>
    fits(row) && (filled(row) > 1 || compare(row, contents).values.length > 0);
  const first = header ?? sample.slice(0, start).find(isData) ?? rows[0];
  const above = sample[sample.indexOf(first) - 1];
  if (!header && hasHeader === undefined && above?.line === first.line - 1 && above.cells[0][0] !== "#") {
    throw new SyntaxError(
      `Cannot ${action}: line ${above.line} may be a title, or a header that names ${filled(above)} of ` +
        `${required} columns; correct the line, or set "header" to false or "delimiter"`,
    );
  }
  return { width, required, header, firstLine: first.line };
}

/** The character between a number's whole part and its fraction. */
export type DecimalMark = "." | ",";

/** A cell's value under each decimal mark, NaN where that mark cannot explain it, and the unit beside it. */
export type Reading = Readonly<Record<DecimalMark, number> & { unit: string }>;

const LONGEST_NUMBER = 100;
const MISSING =
  /^(|\?|na|n\/a|n\.a\.|<na>|nan|null|\\n|#(n\/a|div\/0!|value!|ref!|num!|name\?|null!|nv|wert!))$/i;
const PLACEHOLDER = /^(--?|–|—|\.|none|nat|missing)$/i;
const INFINITY = /^([+-]?)(inf|infinity|∞)$/i;
const SIMPLE = /^[+-]?\d+(\.(\d{1,2}|\d{4,}))?$/;
const QUANTITY =
  /^([+-]?)(?:([$€£¥₹]) ?)?([+-]?)([.,]?\d(?:[\d., ']*[\d.])?(?:e[+-]?\d+)?) ?([%‰$€£¥₹°℃\p{L}][\p{L}²³/]{0,7})?$/iu;
const WITH_POINT = /^(\d*|[1-9]\d{0,2}([, '])\d{3}(\2\d{3})*)(\.\d*)?(e[+-]?\d+)?$/i;
const WITH_COMMA = /^(\d*|[1-9]\d{0,2}([. '])\d{3}(\2\d{3})*)(,\d*)?(e[+-]?\d+)?$/i;

const MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\\.?";
const DAY = [
  "\\d{4}[-/.]\\d\\d?[-/.]\\d\\d?",
  "\\d\\d?[-/.]\\d\\d?[-/.](\\d\\d){1,2}",
  "(19|20)\\d\\d-(0[1-9]|1[0-2])",
  `\\d\\d?[- ]${MONTH}[- ](\\d\\d){1,2}`,
  `${MONTH} \\d\\d?,? \\d{4}`,
].join("|");
const TIME = "\\d\\d?:\\d\\d(:\\d\\d([.,]\\d+)?)?( ?[ap]m)?( ?(z|utc|[+-]\\d\\d:?\\d\\d))?";
const DATE = new RegExp(`^((${DAY})((t|,? )${TIME})?|${TIME})$`, "i");

/** A cell without its padding, and with accents in one form, so that equal text compares equal. */
export function clean(cell: string): string {
  return (/[^ -~]/.test(cell) ? cell.replaceAll("\0", "").normalize() : cell).trim();
}

/** Whether a cell says "no value" in any kind of column. */
export function isMissing(cell: string): boolean {
  return MISSING.test(cell);
}

/** Whether a cell says "no value" among numbers. Among words, "None" and "-" are ordinary answers. */
export function isMissingNumber(cell: string): boolean {
  return MISSING.test(cell) || PLACEHOLDER.test(cell);
}

export function isDate(cell: string): boolean {
  return cell.length < 50 && DATE.test(cell);
}

/** Maps full-width digits, typographic signs and no-break spaces to ASCII. NFKC would also turn 10² into 102. */
function asTyped(cell: string): string {
  return cell.replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize("NFKC"))
    .replace(/[\u00a0\u202f\u2009]/g, " ").replace("−", "-").replaceAll("’", "'");
}

/** Reads a cell as a number, if it is one under either decimal mark. */
export function readNumber(cell: string): Reading | undefined {
  if (SIMPLE.test(cell)) {
    const value = Number(cell);
    return { ".": value, ",": cell.includes(".") ? NaN : value, unit: "" };
  }
  if (cell.length > LONGEST_NUMBER) return undefined;
  if (INFINITY.test(cell)) return { ".": Infinity, ",": Infinity, unit: "" };
  const match = QUANTITY.exec(/[^ -~]/.test(cell) ? asTyped(cell) : cell);
  if (!match || (match[1] && match[3])) return undefined;
  const [, outerSign, currency = "", innerSign, digits, suffix = ""] = match;
  const signed = outerSign + innerSign + digits;
  const point = WITH_POINT.test(digits) ? Number(signed.replace(/[, ']/g, "")) : NaN;
  const comma = WITH_COMMA.test(digits) ? Number(signed.replace(/[. ']/g, "").replace(",", ".")) : NaN;
  if (Number.isNaN(point) && Number.isNaN(comma)) return undefined;
  return { ".": point, ",": comma, unit: currency + suffix };
}

/** A column's name in the form in which names are compared. */
export function foldName(name: string): string {
  return clean(name).replace(/\s+/g, " ").toLowerCase();
}

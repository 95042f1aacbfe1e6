import { show } from "./_check.ts";
import type { Csr } from "./csr.ts";
import { type Limits, overLimit } from "./limits.ts";

const TAB = 9, LF = 10, CR = 13, SPACE = 32, HASH = 35, PLUS = 43, COMMA = 44, MINUS = 45, POINT = 46;
const ZERO = 48, COLON = 58;
/** An integer of 15 digits and these powers are exact in a double, so their quotient is correctly rounded. */
const POWERS_OF_TEN = Array.from({ length: 16 }, (_, power) => Number(`1e${power}`));
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const ACTION = "read LIBSVM";
const decoder = new TextDecoder();

function endsToken(byte: number): boolean {
  return byte === SPACE || byte === LF || byte === CR || byte === TAB || byte === HASH;
}

function tokenAt(bytes: Uint8Array, start: number): string {
  let end = start;
  while (!endsToken(bytes[end])) end++;
  return decoder.decode(bytes.subarray(start, end));
}

/** A copy with room for `least` values, and at least twice as many as before so that growth stays linear. */
function grown<T extends Uint32Array | Float64Array>(array: T, least = 0): T {
  const larger = new (array.constructor as new (length: number) => T)(Math.max(least, 2 * array.length));
  larger.set(array);
  return larger;
}

function trimmed<T extends Uint32Array | Float64Array>(array: T, length: number): T {
  return array.length === length ? array : array.slice(0, length) as T;
}

/** An entry takes a colon and at least four bytes. Counting first lets a whole file be parsed with no copying. */
function mostEntries(bytes: Uint8Array): number {
  let colons = 0;
  for (let at = 0; at < bytes.length; at++) colons += +(bytes[at] === COLON);
  return Math.min(colons, Math.ceil(bytes.length / 4));
}

/** What a parser enforces. */
export interface LibsvmRules {
  readonly multilabel: boolean;
  readonly zeroBased: boolean | undefined;
  readonly cols: number | undefined;
  readonly limits: Limits;
}

/** Builds a sparse matrix from LIBSVM bytes, a block of whole lines at a time, without making strings. */
export class LibsvmParser {
  /** The labels of each row; filled for a multilabel file only. */
  readonly labelSets: number[][] = [];
  readonly #rules: LibsvmRules;
  #labels = new Float64Array(1024);
  #offsets = new Uint32Array(1024);
  #indices = new Uint32Array();
  #values = new Float64Array();
  #rows = 0;
  #line = 1;
  #afterCr = false;
  #sawZero = false;
  #highest = -1;
  #highestLine = 0;
  /** Where the last number that was parsed ends. */
  #end = 0;

  constructor(rules: LibsvmRules) {
    this.#rules = rules;
  }

  /** Parses `bytes`, whose last byte must be a line end. */
  push(bytes: Uint8Array): void {
    const entries = this.#offsets[this.#rows] + mostEntries(bytes);
    if (entries > this.#values.length) {
      this.#indices = grown(this.#indices, entries);
      this.#values = grown(this.#values, entries);
    }
    for (let at = 0; at < bytes.length; at++) {
      if (!(this.#afterCr && bytes[at] === LF)) {
        while (bytes[at] === SPACE || bytes[at] === TAB) at++;
        if (!endsToken(bytes[at])) at = this.#row(bytes, at);
        while (bytes[at] !== LF && bytes[at] !== CR) at++;
        this.#line++;
      }
      this.#afterCr = bytes[at] === CR;
    }
  }

  finish(): { x: Csr; y: Float64Array; zeroBased: boolean } {
    const rows = this.#rows;
    if (rows === 0) throw new SyntaxError(`Cannot ${ACTION}: the file has no rows`);
    const zeroBased = this.#rules.zeroBased ?? this.#sawZero;
    const needed = Math.max(0, this.#highest + (zeroBased ? 1 : 0));
    const cols = this.#rules.cols ?? needed;
    if (cols < needed) {
      throw new RangeError(
        `Cannot ${ACTION}: line ${this.#highestLine} has index ${this.#highest}, but "cols" is ${cols}`,
      );
    }
    const offsets = this.#offsets.slice(0, rows + 1);
    const indices = trimmed(this.#indices, offsets[rows]);
    if (!zeroBased) { for (let k = 0; k < indices.length; k++) indices[k]--; }
    const x = { rows, cols, offsets, indices, values: trimmed(this.#values, offsets[rows]) };
    return { x, y: this.#labels.slice(0, rows), zeroBased };
  }

  #malformed(rule: string, bytes: Uint8Array, start: number): SyntaxError {
    return new SyntaxError(
      `Cannot ${ACTION}: line ${this.#line}: ${rule}, got ${show(tokenAt(bytes, start))}`,
    );
  }

  /** Parses the row at `at`, and returns where its line ends or its comment starts. */
  #row(bytes: Uint8Array, at: number): number {
    const { limits, multilabel } = this.#rules;
    if (this.#rows === limits.rows) throw overLimit(ACTION, "the file has too many rows", limits, "rows");
    if (this.#rows + 1 === this.#offsets.length) {
      this.#offsets = grown(this.#offsets);
      this.#labels = grown(this.#labels);
    }
    at = multilabel ? this.#labelSet(bytes, at) : this.#label(bytes, at);

    let entry = this.#offsets[this.#rows];
    let previous = -1;
    while (true) {
      while (bytes[at] === SPACE || bytes[at] === TAB) at++;
      if (endsToken(bytes[at])) break;
      const start = at;
      let index = 0;
      for (let digit; (digit = bytes[at] - ZERO) >= 0 && digit <= 9; at++) index = index * 10 + digit;
      if (at === start || bytes[at] !== COLON) {
        const token = tokenAt(bytes, start);
        if (previous >= 0 || !/^qid:\d+$/.test(token)) {
          throw this.#malformed("expected index:value", bytes, start);
        }
        at = start + token.length;
        continue;
      }
      const value = this.#number(bytes, at + 1);
      if (!Number.isFinite(value)) throw this.#malformed("a value must be a finite number", bytes, start);
      if (index <= previous) throw this.#malformed(`indices must ascend past ${previous}`, bytes, start);
      if (index === 0) {
        if (this.#rules.zeroBased === false) throw this.#malformed("indices must start at 1", bytes, start);
        this.#sawZero = true;
      }
      this.#indices[entry] = previous = index;
      this.#values[entry++] = value;
      at = this.#end;
    }
    if (previous > this.#highest) {
      if (previous > limits.featureIndex) {
        throw overLimit(ACTION, `line ${this.#line} has index ${previous}`, limits, "featureIndex");
      }
      this.#highest = previous;
      this.#highestLine = this.#line;
    }
    this.#offsets[++this.#rows] = entry;
    return at;
  }

  #label(bytes: Uint8Array, at: number): number {
    const label = this.#labels[this.#rows] = this.#number(bytes, at);
    if (Number.isFinite(label)) return this.#end;
    const hint = bytes.subarray(at, this.#end).includes(COMMA) ? ` (for several, set "multilabel")` : "";
    throw this.#malformed(`the label must be a finite number${hint}`, bytes, at);
  }

  #labelSet(bytes: Uint8Array, at: number): number {
    const token = tokenAt(bytes, at);
    const unlabelled = token.includes(":");
    const labels = unlabelled
      ? []
      : token.split(",").map((label) => DECIMAL.test(label) ? Number(label) : NaN);
    if (!labels.every(Number.isFinite)) throw this.#malformed("labels must be finite numbers", bytes, at);
    this.labelSets.push(labels);
    return unlabelled ? at : at + token.length;
  }

  /** The token at `start` as a number, or NaN. */
  #number(bytes: Uint8Array, start: number): number {
    const negative = bytes[start] === MINUS;
    let at = negative || bytes[start] === PLUS ? start + 1 : start;
    let mantissa = 0, digits = 0, point = -1;
    for (;; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >= 0 && digit <= 9) {
        mantissa = mantissa * 10 + digit;
        digits++;
      } else if (bytes[at] === POINT && point < 0) point = digits;
      else break;
    }
    if (digits > 0 && digits <= 15 && endsToken(bytes[at])) {
      this.#end = at;
      const magnitude = point < 0 ? mantissa : mantissa / POWERS_OF_TEN[digits - point];
      return negative ? -magnitude : magnitude;
    }
    let token = "";
    for (at = start; !endsToken(bytes[at]); at++) {
      if (at - start < 400) token += String.fromCharCode(bytes[at]);
    }
    this.#end = at;
    return at - start < 400 && DECIMAL.test(token) ? Number(token) : NaN;
  }
}

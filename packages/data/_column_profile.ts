import { type DecimalMark, isDate, isMissingNumber, readNumber } from "./_cell.ts";
import { show } from "./_check.ts";

/** How many cells of some sort a column has, and the first of them for messages. */
class Tally {
  count = 0;
  line = 0;
  cell = "";

  add(cell: string, line: number): void {
    if (this.count++ > 0) return;
    this.cell = cell;
    this.line = line;
  }

  toString(): string {
    return `${show(this.cell)} on line ${this.line}`;
  }
}

/** Up to this many distinct values, numbers beside words are taken for categories, as in 0, 1, 2, 3+. */
const FEW_VALUES = 10;
/** Up to this share, words among numbers are taken for mistakes. */
const STRAY_SHARE = 0.2;

/** Watches the cells of a column go by, and then says how to read them. */
export class ColumnProfile {
  readonly name: string;
  readonly #action: string;
  readonly #numbers = new Tally();
  readonly #quantities = new Tally();
  readonly #dates = new Tally();
  readonly #words = new Tally();
  readonly #infinite = new Tally();
  /** Numbers that only one decimal mark explains, and those that the two explain differently. */
  readonly #only = { ".": new Tally(), ",": new Tally() };
  readonly #ambiguous = new Tally();
  readonly #units = new Set<string>();
  readonly #distinct = new Set<string>();

  constructor(action: string, name: string) {
    this.#action = action;
    this.name = name;
  }

  add(cell: string, line: number): void {
    const reading = readNumber(cell);
    if (!reading && isMissingNumber(cell)) return;
    if (this.#distinct.size <= FEW_VALUES) this.#distinct.add(cell);
    if (!reading) return (isDate(cell) ? this.#dates : this.#words).add(cell, line);

    const { ".": point, ",": comma, unit } = reading;
    (unit ? this.#quantities : this.#numbers).add(cell, line);
    if (unit && this.#units.size < 2) this.#units.add(unit);
    if (Math.abs(point) === Infinity || Math.abs(comma) === Infinity) this.#infinite.add(cell, line);
    if (Number.isNaN(comma)) this.#only["."].add(cell, line);
    else if (Number.isNaN(point)) this.#only[","].add(cell, line);
    else if (point !== comma) this.#ambiguous.add(cell, line);
  }

  /** The unit that all of a number column's cells carry, or "". */
  get unit(): string {
    return this.#numbers.count === 0 && this.#units.size === 1 ? [...this.#units][0] : "";
  }

  /** The decimal mark that this column's own cells prove. */
  get provenMark(): DecimalMark | undefined {
    return this.#only["."].count ? "." : this.#only[","].count ? "," : undefined;
  }

  /** What the column holds. Throws if it is numbers with a few mistakes. */
  kind(notes: string[]): "number" | "date" | "text" {
    const tallies = [this.#numbers, this.#quantities, this.#dates, this.#words];
    const total = tallies.reduce((sum, { count }) => sum + count, 0);
    if (2 * this.#dates.count > total) return "date";
    const numbers = this.unit ? this.#quantities : this.#numbers;
    const others = total - numbers.count;
    if (others === 0) {
      if (this.#infinite.count) throw this.#error(`must hold finite numbers, got ${this.#infinite}`);
      return "number";
    }
    const [stray] = tallies.filter((tally) => tally !== numbers && tally.count).sort((a, b) =>
      a.line - b.line
    );
    if (numbers.count >= others) {
      if (others <= 2 || (others <= STRAY_SHARE * total && this.#distinct.size > FEW_VALUES)) {
        throw this.#error(
          `holds numbers, but also ${stray}; correct or empty that cell, or list the column in "text"`,
        );
      }
      notes.push(`Column ${show(this.name)} holds numbers, but also ${stray}, so it was read as text.`);
    } else if (2 * this.#quantities.count > total) {
      notes.push(`Column ${show(this.name)} holds numbers without one common unit, so it was read as text.`);
    }
    return "text";
  }

  /** The decimal mark of a number column: the `given` one, its own, or else the `likely` one of its file. */
  decimalMark(
    given: DecimalMark | undefined,
    likely: (cell: string) => DecimalMark | undefined,
  ): DecimalMark {
    const { ".": point, ",": comma } = this.#only;
    if (point.count && comma.count) throw this.#error(`mixes decimal marks: ${point} and ${comma}`);
    const contrary = given === "." ? comma : point;
    if (given && contrary.count) throw this.#error(`must use the decimal mark "${given}", got ${contrary}`);
    const mark = given ?? this.provenMark ?? likely(this.#ambiguous.cell);
    if (mark || this.#ambiguous.count === 0) return mark ?? ".";
    throw this.#error(`has ${this.#ambiguous}, whose mark may set off decimals or thousands; set "decimal"`);
  }

  #error(problem: string): SyntaxError {
    return new SyntaxError(`Cannot ${this.#action}: column ${show(this.name)} ${problem}`);
  }
}

// Stored transitions, for the agents that learn from batches.

import type { HostEntry } from "@gradus/core/authoring";
import { feed, type Tensor } from "@gradus/kernels";
import { checkFlags, checkObject, checkVector, type Rule, show } from "../_checks.ts";

/** What is stored is replayed, so a number too large to square in float32 is refused at the door. */
export const MODEST: Rule = { text: "finite and below 2^50 in size", holds: (x) => Math.abs(x) < 2 ** 50 };

function checkColumn(
  action: string,
  name: string,
  values: ArrayLike<number | boolean>,
  length: number,
): void {
  if (name === "terminated" || name === "truncated") checkFlags(action, name, values, length);
  else checkVector(action, name, values as ArrayLike<number>, length, MODEST);
}

/** A table with a row for each transition, and named columns of the given widths. */
export class Transitions<Name extends string> {
  readonly rows: number;
  readonly columns = {} as Record<Name, Float32Array>;
  readonly #widths: Readonly<Record<Name, number>>;
  readonly #names: readonly Name[];

  constructor(widths: Readonly<Record<Name, number>>, rows: number) {
    this.rows = rows;
    this.#widths = widths;
    this.#names = Object.keys(widths) as Name[];
    for (const name of this.#names) this.columns[name] = new Float32Array(rows * widths[name]);
  }

  row(name: Name, row: number): Float32Array {
    return this.columns[name].subarray(row * this.#widths[name], (row + 1) * this.#widths[name]);
  }

  put(row: number, transition: Readonly<Record<Name, ArrayLike<number> | number | boolean>>): void {
    for (const name of this.#names) {
      const value = transition[name];
      if (typeof value === "object") this.columns[name].set(value, row * this.#widths[name]);
      else this.columns[name][row] = Number(value);
    }
  }

  /** Fills the table with these rows of `source`. */
  gather(source: Transitions<Name>, rows: Uint32Array): void {
    for (const name of this.#names) {
      const [from, to, width] = [source.columns[name], this.columns[name], this.#widths[name]];
      for (let i = 0; i < rows.length; i++) {
        for (let j = 0; j < width; j++) to[i * width + j] = from[rows[i] * width + j];
      }
    }
  }

  /** Fills the table with a caller's columns, once all of them have been checked. */
  take(action: string, given: Readonly<Record<Name, ArrayLike<number | boolean>>>): void {
    checkObject(action, "batch", given);
    const unknown = Object.keys(given).find((name) => !Object.hasOwn(this.columns, name));
    if (unknown !== undefined) throw new TypeError(`Cannot ${action}: unknown field ${show(unknown)}`);
    for (const name of this.#names) {
      checkColumn(action, name, given[name], this.columns[name].length);
    }
    for (const name of this.#names) this.columns[name].set(given[name] as ArrayLike<number>);
  }

  /** A column in the traced language, `[rows, width]`; or as many rows as asked for, from `first()` on. */
  trace(name: Name, rows: number = this.rows, first: () => number = () => 0): Tensor {
    const [column, width] = [this.columns[name], this.#widths[name]];
    return feed([rows, width], (target) => {
      target.set(rows === this.rows ? column : column.subarray(first() * width, (first() + rows) * width));
    });
  }

  checkpointEntries(prefix: string): Record<string, HostEntry> {
    return Object.fromEntries(this.#names.map((name): [string, HostEntry] => [`${prefix}/${name}`, {
      shape: [this.rows, this.#widths[name]],
      read: () => this.columns[name],
      check: (values) => checkColumn("resume", name, values, values.length),
      write: (values) => this.columns[name].set(values),
    }]));
  }
}

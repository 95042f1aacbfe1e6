import process from "node:process";
import { formatDuration, printable } from "./_text.ts";

/** Where progress is written. */
export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

const BAR_WIDTH = 20;
const REDRAW_MS = 80;
const CLEAR_LINE = "\r\x1b[K";

/** One redrawn line on a terminal. Elsewhere, a plain line for each of a few equal shares of the work. */
export class Progress implements Disposable {
  readonly #label: string;
  readonly #total: number;
  readonly #lines: number;
  readonly #output: Output;
  readonly #start = performance.now();
  #shown = 0;
  #drawnAt = -Infinity;

  constructor(label: string, total: number, { lines = 10, output = process.stderr as Output } = {}) {
    this.#label = label;
    this.#total = total;
    this.#lines = lines;
    this.#output = output;
  }

  /** `free` counts the part of `done` that took no time, which must not flatter the time left. */
  update(done: number, detail = "", free = 0): void {
    const now = performance.now();
    const share = done / this.#total;
    const secondsLeft = (now - this.#start) / 1000 / (done - free) * (this.#total - done);
    const left = done > free && done < this.#total ? `${formatDuration(secondsLeft)} left` : "";
    const status = [`${done}/${this.#total}`, left, detail].filter(Boolean).join("  ");
    if (this.#output.isTTY) {
      if (now - this.#drawnAt < REDRAW_MS) return;
      this.#drawnAt = now;
      const bar = "█".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
      // A line that wraps could not be drawn over.
      const width = (this.#output.columns || 80) - 1;
      this.#output.write(CLEAR_LINE + printable(`${this.#label} ${bar} ${status}`).slice(0, width));
    } else if (Math.floor(share * this.#lines) > this.#shown) {
      this.#shown = Math.floor(share * this.#lines);
      this.#output.write(printable(`${this.#label}  ${status}`) + "\n");
    }
  }

  [Symbol.dispose](): void {
    if (this.#output.isTTY) this.#output.write(CLEAR_LINE);
  }
}

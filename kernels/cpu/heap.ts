import { MAX_PAGES } from "./wat.ts";

const PAGE = 65_536;
const LINE = 64;
const LONG = 32_768;

/** A first-fit allocator over one WebAssembly memory. Address 0 is never given out. */
export class Heap {
  readonly memory: WebAssembly.Memory;
  /** The free stretches, in order. The last one has no end. */
  readonly #gaps = [{ start: LINE, end: Infinity }];
  readonly #ends = new Map<number, number>();
  /** Memory from here on has never been used, so it is still zero. */
  #untouched = LINE;

  constructor(shared: boolean) {
    this.memory = new WebAssembly.Memory({ initial: 1, maximum: MAX_PAGES, shared });
  }

  /** Zeroed bytes on a cache line. */
  allocate(bytes: number): number {
    // The spare line lets vector loads overshoot, and keeps arrays of equal size out of each other's cache sets.
    // After a long array, more of them catch one core's prefetches before they take the next array from another.
    const length = (Math.ceil(bytes / LINE) + (bytes >= LONG ? 33 : 1)) * LINE;
    const gap = this.#gaps.find(({ start, end }) => end - start >= length)!;
    const [start, end] = [gap.start, gap.start + length];
    const missing = Math.ceil((end - this.memory.buffer.byteLength) / PAGE);
    try {
      if (missing > 0) this.memory.grow(missing);
    } catch (cause) {
      throw new RangeError(
        `Cannot allocate ${bytes} bytes: the CPU device is out of memory, with ${start} bytes of 4 GiB taken`,
        { cause },
      );
    }
    gap.start = end;
    if (gap.start === gap.end) this.#gaps.splice(this.#gaps.indexOf(gap), 1);
    new Uint8Array(this.memory.buffer, start, Math.min(end, this.#untouched) - start).fill(0);
    this.#untouched = Math.max(this.#untouched, end);
    this.#ends.set(start, end);
    return start;
  }

  free(start: number): void {
    const gap = { start, end: this.#ends.get(start)! };
    this.#ends.delete(start);
    let at = this.#gaps.findIndex((other) => other.start > start);
    if (this.#gaps[at].start === gap.end) gap.end = this.#gaps.splice(at, 1)[0].end;
    if (this.#gaps[at - 1]?.end === start) gap.start = this.#gaps.splice(--at, 1)[0].start;
    this.#gaps.splice(at, 0, gap);
  }
}

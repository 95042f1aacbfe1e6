import type { Variable } from "@gradus/kernels";

/**
 * Knows which counters of applied steps have left 0, without ever waiting for the device. On WebGPU it learns
 * that from reads which the user makes anyway; until then, steps decide on the device.
 */
export class Started implements Disposable {
  readonly #known = new Set<Variable>();
  readonly #watches = new Map<Variable, Disposable>();

  mayBeZero(counter: Variable): boolean {
    if (this.#known.has(counter)) return false;
    if (counter.device.kind === "cpu") {
      if (counter.readSync()[0] > 0) this.#known.add(counter);
    } else if (!this.#watches.has(counter)) {
      this.#watches.set(
        counter,
        counter.device.watch(counter, ([count]) => count > 0 && this.#known.add(counter)),
      );
    }
    return !this.#known.has(counter);
  }

  /** To be called whenever a counter may have gone back to 0. */
  forget(): void {
    this.#watches.forEach((watch) => watch[Symbol.dispose]());
    this.#watches.clear();
    this.#known.clear();
  }

  [Symbol.dispose](): void {
    this.forget();
  }
}

/** WebGPU reports failures late and never throws. This keeps the first one, and throws it from whatever comes next. */
export class Health {
  readonly #gpu: GPUDevice;
  readonly #pending = new Set<Promise<unknown>>();
  readonly #waiting = new Set<() => void>();
  #failure?: string;

  constructor(gpu: GPUDevice) {
    this.#gpu = gpu;
    gpu.lost.then(({ reason, message }) => this.#fail(`the WebGPU device was lost (${message || reason})`));
  }

  #fail(failure: string): void {
    this.#failure ??= failure;
    this.#waiting.forEach((wake) => wake());
  }

  check(action: string): void {
    if (this.#failure) throw new Error(`Cannot ${action}: ${this.#failure}`);
  }

  /** Does `work`, and keeps any error that it causes from the caller's own error scopes. */
  watch<Result>(action: string, work: () => Result): Result {
    this.check(action);
    this.#gpu.pushErrorScope("validation");
    this.#gpu.pushErrorScope("out-of-memory");
    try {
      return work();
    } finally {
      for (const outcome of ["ran out of memory", "failed"]) {
        const verdict: Promise<unknown> = this.#gpu.popErrorScope()
          .then(
            (error) =>
              error && this.#fail(`the WebGPU device ${outcome} when asked to ${action}: ${error.message}`),
            () => {},
          )
          .finally(() => this.#pending.delete(verdict));
        this.#pending.add(verdict);
      }
    }
  }

  /** Waits for the verdicts so far and for `work`, but no longer than the device lives. */
  async settle(action: string, work: () => Promise<unknown>): Promise<void> {
    let wake!: () => void;
    const failed = new Promise<void>((resolve) => this.#waiting.add(wake = resolve));
    try {
      await Promise.race([failed, Promise.all([...this.#pending, work()])]);
    } catch (cause) {
      // The reason for a failed mapping may be a moment behind it.
      await new Promise((resolve) => setTimeout(resolve));
      this.check(action);
      throw new Error(
        `Cannot ${action}: the WebGPU device was lost, or failed: ${(cause as Error).message}`,
        { cause },
      );
    } finally {
      this.#waiting.delete(wake);
    }
    this.check(action);
  }

  close(): void {
    this.#fail("the device was disposed");
  }
}

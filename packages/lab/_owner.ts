/** Frees what was added to it, unless that was handed over. Node 20 has no `DisposableStack`. */
export class Owner implements Disposable {
  readonly #owned: Partial<Disposable>[] = [];

  add<Thing extends Partial<Disposable>>(thing: Thing): Thing {
    this.#owned.unshift(thing);
    return thing;
  }

  /** Gives the function that frees it all from now on. */
  handOver(): () => void {
    const owned = this.#owned.splice(0);
    return () => owned.forEach((thing) => thing[Symbol.dispose]?.());
  }

  [Symbol.dispose](): void {
    this.handOver()();
  }
}

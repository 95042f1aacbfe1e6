import type { AnyMethod, Method, Optimizer, Params } from "@gradus/core";
import { checkKind } from "@gradus/core/authoring";

/** Starts a method whose needs are not known until it runs: a missing one is then a clear error. */
export function startMethod(method: AnyMethod, params: Params, seed: number): Optimizer {
  checkKind("a training run", "method", method);
  return (method as Method).init(params, { seed });
}

/** Frees what was added to it, unless that was handed over. Node 20 has no `DisposableStack`. */
export class Owner implements Disposable {
  readonly #owned: Disposable[] = [];

  add<Thing extends Disposable>(thing: Thing): Thing {
    this.#owned.unshift(thing);
    return thing;
  }

  /** Gives the function that frees it all from now on. */
  handOver(): () => void {
    const owned = this.#owned.splice(0);
    return () => owned.forEach((thing) => thing[Symbol.dispose]());
  }

  [Symbol.dispose](): void {
    this.handOver()();
  }
}

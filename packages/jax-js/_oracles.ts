// Lets a traced step call jax-js: for the loss elsewhere, the gradient elsewhere, or a Hessian-vector product.

import { Layout, type Oracle } from "@gradus/core";
import { hostCall, type Tensor, uniform } from "@gradus/kernels";
import { insideLoop } from "@gradus/kernels/graph";
import { fromHost, type OpenPort, type Port } from "./_bridge.ts";
import type { Library } from "./_jax.ts";
import type { Leaves } from "./_tree.ts";

/** Takes over arrays shaped like the parameters, and gives new arrays. */
export type Answer = (argument: Leaves) => Leaves;

export type OracleName = "hvp" | "lossAt" | "gradAt";

export const LOSS: Layout = new Layout({ loss: [] });

export class Oracles implements Disposable {
  /** The same objects at each step, so that the step is traced once. */
  readonly needs: Readonly<Record<OracleName, Oracle<never>>>;
  readonly #jax: Library;
  readonly #home: string;
  readonly #layout: Layout;
  readonly #open: OpenPort;
  readonly #owned: Disposable[] = [];
  #argument?: Port;
  #step!: {
    readonly answers: Readonly<Record<OracleName, Answer>>;
    readonly answered: Set<Port>;
    waitsForHost: boolean;
  };

  constructor(jax: Library, home: string, layout: Layout, open: OpenPort) {
    this.#jax = jax;
    this.#home = home;
    this.#layout = layout;
    this.#open = open;
    const oracle = (name: OracleName, result: Layout) => ({
      traced: (x: Tensor) => this.#trace(name, x, result),
    });
    this.needs = {
      hvp: oracle("hvp", layout),
      lossAt: oracle("lossAt", LOSS),
      gradAt: oracle("gradAt", layout),
    };
  }

  /** Binds the oracles to the batch of the coming step. */
  bind(answers: Readonly<Record<OracleName, Answer>>): void {
    this.#step = { answers, answered: new Set(), waitsForHost: false };
  }

  #trace(name: OracleName, x: Tensor, result: Layout): Tensor {
    // A loop's values do not exist ahead of the step, and neither does what may follow from them.
    this.#step.waitsForHost ||= this.#home !== "webgpu" || insideLoop();
    return this.#step.waitsForHost ? this.#throughHost(name, x, result) : this.#aheadOfStep(name, x, result);
  }

  #throughHost(name: OracleName, x: Tensor, result: Layout): Tensor {
    return hostCall(name, [x], [[result.size]], async ([flat], [out]) => {
      const answer = this.#step.answers[name](
        fromHost(this.#jax, this.#home, this.#layout, flat as Float32Array),
      );
      await Promise.all(
        [...answer].map(async ([key, leaf]) => out.set(await leaf.data(), result.info(key).offset)),
      );
    })[0];
  }

  /**
   * A step asks for its uniforms before it submits anything, and reads only what was stored before it began. So a
   * uniform can queue a program for the argument and then jax-js's answer, which the step finds in place.
   */
  #aheadOfStep(name: OracleName, x: Tensor, layout: Layout): Tensor {
    const argument = this.#argument ??= this.#keep(this.#open(this.#layout));
    const result = this.#keep(this.#open(layout));
    const computeArgument = this.#keep(argument.params.device.compile([argument.params.flat.assign(x)]));
    const one = uniform(() => {
      const { answers, answered } = this.#step;
      if (answered.has(result)) return 1;
      computeArgument.run();
      const answer = answers[name](argument.get());
      result.put(answer);
      answer.forEach((leaf) => leaf.dispose());
      answered.add(result);
      return 1;
    });
    return result.params.flat.mul(one);
  }

  #keep<Owned extends Disposable>(owned: Owned): Owned {
    this.#owned.push(owned);
    return owned;
  }

  /** Frees what the steps traced so far use. Later traces start afresh. */
  [Symbol.dispose](): void {
    for (const owned of this.#owned.splice(0)) owned[Symbol.dispose]();
    this.#argument = undefined;
  }
}

// One method at work on one tree. Arguments are given up only once a step has gone through, so a throw loses nothing.

import type { Layout, Optimizer, Params, Selector } from "@gradus/core";
import type { Program, Write } from "@gradus/kernels";
import type { OpenPort, Port } from "./_bridge.ts";
import type { JaxArray, Library, Loss } from "./_jax.ts";
import { type Answer, LOSS, type OracleName, Oracles } from "./_oracles.ts";
import { type Leaves, leavesOf, mapTree } from "./_tree.ts";

export interface SessionOptions {
  /** The jax-js device of the arrays. */
  readonly home: string;
  readonly layout: Layout;
  readonly open: OpenPort;
  readonly start: (params: Params) => Optimizer<Record<string, unknown>>;
}

export class Session implements Disposable {
  readonly optimizer: Optimizer<Record<string, unknown>>;
  readonly #jax: Library;
  readonly #layout: Layout;
  /** The tree's form, without its arrays. */
  readonly #form: unknown;
  readonly #ports: Readonly<Record<"weights" | "grads" | "loss", Port>>;
  readonly #oracles: Oracles;
  readonly #owned: Disposable[] = [];
  readonly #open: OpenPort;
  #change?: { readonly port: Port; readonly begin: Program; readonly end: Program };

  constructor(jax: Library, tree: unknown, { home, layout, open, start }: SessionOptions) {
    this.#jax = jax;
    this.#layout = layout;
    this.#form = mapTree(tree, () => 0);
    this.#open = (layout) => this.#keep(open(layout));
    this.#oracles = this.#keep(new Oracles(jax, home, layout, open));
    try {
      this.#ports = { weights: this.#open(layout), grads: this.#open(layout), loss: this.#open(LOSS) };
      this.#ports.weights.put(this.#leaves("the parameters", tree));
      this.optimizer = this.#keep(start(this.#ports.weights.params));
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  #keep<Owned extends Disposable>(owned: Owned): Owned {
    this.#owned.push(owned);
    return owned;
  }

  #leaves(what: string, tree: unknown): Leaves {
    return leavesOf(this.#jax, what, tree, this.#layout);
  }

  #tree(leaves: Leaves, form: unknown = this.#form): unknown {
    return mapTree(form, (name) => leaves.get(name));
  }

  #changePort(): { readonly port: Port; readonly begin: Program; readonly end: Program } {
    if (this.#change) return this.#change;
    const port = this.#open(this.#layout);
    const [{ flat: change, device }, { flat: weights }] = [port.params, this.optimizer.params];
    const compile = (write: Write) => this.#keep(device.compile([write]));
    const [begin, end] = [weights, weights.sub(change)].map((value) => compile(change.assign(value)));
    return this.#change = { port, begin, end };
  }

  /** The change that a step makes to `params` or, without them, to the weights after the last step. */
  update(grads: unknown, params: unknown, needs: Record<string, unknown>): unknown {
    const gradLeaves = this.#leaves("the gradient", grads);
    if (params !== undefined) this.#ports.weights.put(this.#leaves("the parameters", params));
    this.#ports.grads.put(gradLeaves);
    const { port, begin, end } = this.#changePort();
    begin.run();
    this.optimizer.step(this.#ports.grads.params, needs);
    end.run();
    this.#jax.tree.dispose([grads, params ?? []]);
    // jax-js pairs the leaves of two trees by position, so the updates must list their keys as the parameters do.
    return this.#tree(port.get(), params);
  }

  #answers(loss: Loss, params: unknown): Record<OracleName, Answer> {
    const jax = this.#jax;
    return {
      lossAt: (point) => new Map([["loss", loss(this.#tree(point, params))]]),
      gradAt: (point) => this.#leaves("the gradient", jax.grad(loss)(this.#tree(point, params))),
      hvp: (direction) => {
        const [grads, product] = jax.jvp(jax.grad(loss), [jax.tree.ref(params)], [
          this.#tree(direction, params),
        ]);
        jax.tree.dispose(grads);
        return this.#leaves("the Hessian-vector product", product);
      },
    };
  }

  async minimize(
    lossOnBatch: (params: unknown, ...batch: unknown[]) => JaxArray,
    params: unknown,
    batch: unknown[],
  ): Promise<[JaxArray, unknown]> {
    const { tree, valueAndGrad } = this.#jax;
    const ports = this.#ports;
    const loss: Loss = (point) => lossOnBatch(point, ...tree.ref(batch));
    ports.weights.put(this.#leaves("the parameters", params));
    const [value, grads] = valueAndGrad(loss)(tree.ref(params));
    try {
      ports.grads.put(this.#leaves("the gradient", grads));
      ports.loss.put(leavesOf(this.#jax, "the loss", { loss: value }, LOSS));
      this.#oracles.bind(this.#answers(loss, params));
      await this.optimizer.stepAsync(ports.grads.params, {
        ...this.#oracles.needs,
        loss: ports.loss.params.flat,
      });
    } catch (error) {
      value.dispose();
      throw error;
    } finally {
      tree.dispose(grads);
    }
    tree.dispose([params, batch]);
    return [value, this.#tree(ports.weights.get(), params)];
  }

  params(): unknown {
    return this.#tree(this.#ports.weights.get());
  }

  evaluationParams(): unknown {
    const source = this.optimizer.evaluationParams();
    const { params: target, get } = this.#changePort().port;
    const copy = target.device.compile([target.flat.assign(source.flat)]);
    try {
      copy.run();
    } finally {
      copy[Symbol.dispose]();
    }
    return this.#tree(get());
  }

  freeze(selector: Selector): void {
    this.optimizer.freeze(selector);
    // Freezing drops the traced steps, and with them the use of what the oracles hold.
    this.#oracles[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    for (const owned of this.#owned.splice(0).reverse()) owned[Symbol.dispose]();
  }
}

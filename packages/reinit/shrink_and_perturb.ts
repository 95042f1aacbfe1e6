/**
 * Shrink-and-perturb.
 *
 * @module
 */

import { type Arrays, type Layout, Params, type Selector } from "@gradus/core";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import { feed, type Tensor } from "@gradus/kernels";
import { type Reinitializer, reinitializer, selectSome } from "./reinitializer.ts";

/** Options of {@linkcode shrinkAndPerturb}. */
export interface ShrinkAndPerturbOptions {
  /**
   * ξ, weights as the model's initializer makes them: the saved first ones, or a function that draws new ones at
   * each use. It must hold every treated tensor.
   */
  readonly fresh: Params | Arrays | (() => Arrays);
  /** The share of the weights to keep. Default 0.2. */
  readonly shrink?: number;
  /** The share of ξ to add. Default 1 − `shrink`. */
  readonly perturb?: number;
  /** The tensors to treat. Default: all. */
  readonly only?: Selector;
}

const ACTION = "apply shrink-and-perturb";

function checked(all: Arrays, part: Layout): Arrays {
  const arrays = Object.fromEntries(part.tensors.map(({ name }) => [name, all?.[name]]));
  part.check('take "fresh"', arrays);
  return arrays;
}

function traceFresh(fresh: ShrinkAndPerturbOptions["fresh"], part: Layout, weights: Tensor): Tensor {
  if (typeof fresh === "function") {
    return feed([part.size], (flat) => part.pack(checked(fresh(), part), flat));
  }
  if (!(fresh instanceof Params)) {
    const arrays = checked(fresh, part);
    return feed([part.size], (flat) => part.pack(arrays, flat));
  }
  if (fresh.flat.overlaps(weights)) {
    throw new TypeError(
      `Cannot ${ACTION}: "fresh" overlaps the parameters; save a copy with await params.read()`,
    );
  }
  for (const { name, shape } of part.tensors) {
    const given = fresh.layout.has(name) ? fresh.layout.info(name).shape : undefined;
    if (show(given) !== show(shape)) {
      throw new TypeError(
        `Cannot ${ACTION}: "fresh" must hold ${show(name)} of shape ${show(shape)}, got ${show(given)}`,
      );
    }
  }
  return fresh.layout.restrict(fresh.flat, part);
}

/**
 * Mixes the weights with freshly initialized ones. It is the simplest cure for the penalty of a warm start, fits
 * tensors of any shape, and on a small network did as well as `fire`.
 *
 * ```text
 * w ← shrink·w + perturb·ξ
 * ```
 *
 * Ash and Adams, "On Warm-Starting Neural Network Training", 2020. The defaults are those of FIRE's paper.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { shrinkAndPerturb } from "@gradus/reinit/shrink-and-perturb";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: { shape: [2], data: [1, -1] } });
 * const first = await params.read();
 * params.write({ w: [9, 3] }); // as training would
 * await shrinkAndPerturb({ fresh: first, shrink: 0.25 }).apply(params);
 * assertEquals((await params.read()).w, Float32Array.of(3, 0));
 * ```
 */
export function shrinkAndPerturb(options: ShrinkAndPerturbOptions): Reinitializer {
  const { fresh, shrink, perturb = 1 - shrink, only } = resolveOptions("shrink-and-perturb", options, {
    fresh: option.custom<ShrinkAndPerturbOptions["fresh"]>(
      "Params, arrays by name, or a function that gives such arrays",
      (x) => typeof x === "function" || (typeof x === "object" && x !== null && !(x instanceof Promise)),
    ),
    shrink: option.number("[0, 1]", 0.2),
    perturb: option.optional(option.number("[0, ∞)")),
    only: option.selector(() => true),
  });
  return reinitializer("shrink-and-perturb", (weights, layout) => {
    const part = selectSome(ACTION, layout, only);
    const mixed = layout.restrict(weights, part).mul(shrink).add(
      traceFresh(fresh, part, weights).mul(perturb),
    );
    return layout.merge([[part, mixed]], weights);
  });
}

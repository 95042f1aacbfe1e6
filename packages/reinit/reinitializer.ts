import { type Layout, Params, type Selector } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import type { Tensor } from "@gradus/kernels";

/** An immutable recipe for rewriting weights between two phases of training. It needs no gradient. */
export interface Reinitializer {
  /** Tells it from a method. */
  readonly kind: "reinitializer";
  /** Names it in messages. */
  readonly name: string;
  /** The new flat weights, in the traced language. */
  readonly rewrite: (weights: Tensor, layout: Layout) => Tensor;
  /**
   * Rewrites `params` in place; await it before the next step. If a weight is not finite, before or after, it
   * rejects and changes nothing. Call `reset()` on an optimizer afterwards: its state describes the old weights.
   */
  apply(params: Params): Promise<void>;
}

export function checkParams(action: string, params: Params): void {
  if (!(params instanceof Params)) {
    throw new TypeError(`Cannot ${action}: expected Params from parameters(), got ${show(params)}`);
  }
}

/** The tensors that `only` picks. Picking none is most likely a slip, which would otherwise pass in silence. */
export function selectSome(action: string, layout: Layout, only: Selector): Layout {
  const part = layout.select(only);
  if (part.tensors.length > 0) return part;
  const names = layout.tensors.map(({ name }) => name);
  throw new RangeError(`Cannot ${action}: it must treat at least one tensor, got none of ${show(names)}`);
}

export function reinitializer(name: string, rewrite: Reinitializer["rewrite"]): Reinitializer {
  async function apply(params: Params): Promise<void> {
    checkParams(`apply ${name}`, params);
    const { device, flat, layout } = params;
    const [before, after] = await device.evaluate([flat, rewrite(flat, layout)]);
    for (const [values, verb] of [[before, "holds"], [after, "would hold"]] as const) {
      const at = values.findIndex((value) => !Number.isFinite(value));
      if (at < 0) continue;
      const tensor = layout.tensors.find(({ offset, size }) => at < offset + size)!;
      throw new RangeError(
        `Cannot apply ${name}: weights must be finite, but ${show(tensor.name)} ${verb} ${values[at]}`,
      );
    }
    flat.write(after);
  }
  return Object.freeze({ kind: "reinitializer", name, rewrite, apply });
}

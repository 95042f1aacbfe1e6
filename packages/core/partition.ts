import type { Tensor } from "@gradus/kernels";
import { checkKind, unscopedMethod } from "./define.ts";
import type { Layout } from "./layout.ts";
import type { Method, Rule } from "./protocol.ts";
import type { Step } from "./step.ts";
import type { Selector } from "./tensor_info.ts";

/** Applies one rule to the selected tensors and another to the rest; a rule with no tensors is left out. */
export function splitRule<Needs>(
  selector: Selector,
  selected: Rule<Needs> | undefined,
  rest: Rule<Needs>,
): Rule<Needs> {
  return (gradient, step) => {
    const { layout } = step;
    const picked = layout.select(selector);
    function apply(name: string, isPicked: boolean, rule?: Rule<Needs>): [Layout, Tensor][] {
      const inner: Step<Needs> = step.scope(name, {
        tensors: (tensor) => picked.has(tensor.name) === isPicked,
      });
      if (!rule || inner.layout.tensors.length === 0) return [];
      return [[inner.layout, rule(layout.restrict(gradient, inner.layout), inner)]];
    }
    return layout.merge([...apply("selected", true, selected), ...apply("rest", false, rest)]);
  };
}

/**
 * Trains the selected tensors with one method and the rest with another. Nest it for more groups.
 *
 * @example
 * ```ts
 * import { partition } from "@gradus/core";
 * import { adamw } from "@gradus/first-order";
 * import { assertEquals } from "@std/assert";
 *
 * const noDecayOnBiases = partition({ role: "bias" }, adamw({ weightDecay: 0 }), adamw({ weightDecay: 0.1 }));
 * assertEquals(noDecayOnBiases.name, "adamw+adamw");
 * ```
 */
export function partition<A, B>(selector: Selector, selected: Method<A>, rest: Method<B>): Method<A & B> {
  checkKind("a partition", "method", selected);
  checkKind("a partition", "method", rest);
  const update = splitRule<A & B>(selector, selected.update, rest.update);
  return unscopedMethod(`${selected.name}+${rest.name}`, update, selected.anyMagnitude && rest.anyMagnitude);
}

/** Trains all but the selected tensors, which get no state. To freeze in mid-run, use `optimizer.freeze`. */
export function freeze<Needs>(selector: Selector, method: Method<Needs>): Method<Needs> {
  checkKind("a freeze", "method", method);
  return unscopedMethod(method.name, splitRule(selector, undefined, method.update), method.anyMagnitude);
}

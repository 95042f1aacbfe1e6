import { where, zeros } from "@gradus/kernels";
import { checkKind, method } from "./define.ts";
import { option, resolveOptions } from "./options.ts";
import type { Method } from "./protocol.ts";

/**
 * Gathers the gradients of `every` calls and gives their mean to `inner` on the last of them, with that call's
 * needs. `inner`'s schedules count its own steps. The mean leaves out refused calls; if the last is refused, the
 * others wait for the next round.
 */
export function accumulate<Needs>(inner: Method<Needs>, options: { readonly every: number }): Method<Needs> {
  checkKind("accumulate", "method", inner);
  const { every } = resolveOptions("accumulate", options, { every: option.integer("[1, ∞)") });
  return method("accumulate", (g, step) => {
    const [mean, terms] = [step.slot("mean"), step.slot("terms", { shape: [] })];
    const share = terms.set(terms.value.add(1)).reciprocal();
    const gathered = mean.set(where(share.eq(1), g, mean.value.mul(share.complement()).add(g.mul(share))));
    if (!step.due((call) => (call + 1) % every === 0)) return zeros(g.shape);
    mean.set(0);
    terms.set(0);
    return inner.update(gathered, step.scope("inner", { clock: (call) => Math.floor(call / every) }));
  }, { anyMagnitude: inner.anyMagnitude });
}

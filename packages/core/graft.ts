import { where } from "@gradus/kernels";
import { checkKind, method, transform } from "./define.ts";
import type { Method, Rule, Transform } from "./protocol.ts";

/** Steps where `direction` does, and in each tensor as far as `magnitude` does (Agarwal et al., 2020). */
export function graft<A, B>(
  parts: { readonly direction: Method<A>; readonly magnitude: Method<B> },
): Method<A & B>;
/** The same for two transforms. */
export function graft<A, B>(
  parts: { readonly direction: Transform<A>; readonly magnitude: Transform<B> },
): Transform<A & B>;
export function graft<Needs>(
  { direction, magnitude }: Record<"direction" | "magnitude", Method<Needs> | Transform<Needs>>,
): Method<Needs> | Transform<Needs> {
  const kind = direction?.kind === "transform" ? "transform" : "method";
  checkKind("a graft", kind, direction);
  checkKind("a graft", kind, magnitude);
  const rule: Rule<Needs> = (g, step) => {
    const { layout } = step;
    const length = layout.sum(magnitude.update(g, step.scope("magnitude")).square()).sqrt();
    const way = direction.update(g, step.scope("direction"));
    const norm = layout.sum(way.square()).sqrt();
    return way.mul(layout.spread(where(norm.gt(0), length.div(norm), 0)));
  };
  return kind === "method" ? method("graft", rule) : transform("graft", rule);
}

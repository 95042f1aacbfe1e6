import type { Tensor } from "@gradus/kernels";
import { topologicalOrder } from "@gradus/kernels/graph";
import { type Patch, total } from "./cotangent.ts";
import { passBack, passesThrough } from "./rules.ts";

/** The reverse sweep: from the cotangents `seeds` of `results`, those of `sources`, which are fresh nodes. */
export function sweep(
  sources: readonly Tensor[],
  results: readonly Tensor[],
  seeds: readonly Tensor[],
): Tensor[] {
  // Nothing older than the sources depends on them.
  const newest = sources.at(-1)?.id ?? Infinity;
  const order = topologicalOrder(results, ({ id }) => id <= newest).filter(({ id }) => id > newest);
  const terms = new Map<Tensor, (Tensor | Patch)[]>(sources.map((source) => [source, []]));
  const carries = (node: Tensor, index: number) =>
    terms.has(node.inputs[index]) && passesThrough(node, index);
  for (const node of order) {
    if (node.inputs.some((_, index) => carries(node, index))) terms.set(node, []);
  }

  results.forEach((result, i) => terms.get(result)?.push(seeds[i]));
  for (const node of order.toReversed()) {
    if (!terms.get(node)?.length) continue;
    const g = total(terms.get(node)!, node.shape);
    node.inputs.forEach((input, index) => {
      if (carries(node, index)) terms.get(input)!.push(...[passBack(node, g, index)].flat());
    });
  }
  return sources.map((source) => total(terms.get(source)!, source.shape));
}

// jax-js's trees, of lists and plain objects, as arrays by name.

import type { Layout } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import type { JaxArray, Library } from "./_jax.ts";

export type Leaves = ReadonlyMap<string, JaxArray>;

/** A tree of the same form. A leaf's name is its path, such as "layers.0.w"; an array on its own is "params". */
export function mapTree(
  tree: unknown,
  change: (name: string, leaf: unknown) => unknown,
  path?: string,
): unknown {
  const descend = (child: unknown, key: string | number) =>
    mapTree(child, change, path === undefined ? `${key}` : `${path}.${key}`);
  if (Array.isArray(tree)) return tree.map(descend);
  if (tree?.constructor !== Object) return change(path ?? "params", tree);
  return Object.fromEntries(Object.entries(tree).map(([key, child]) => [key, descend(child, key)]));
}

/** The arrays of `tree`, which stay its own. With a `layout`, they must have its names and shapes. */
export function leavesOf(jax: Library, what: string, tree: unknown, layout?: Layout): Leaves {
  const leaves = new Map<string, JaxArray>();
  function refuse(name: string, problem: string): never {
    throw new TypeError(`Cannot take ${what}: ${show(name)} ${problem}`);
  }
  mapTree(tree, (name, leaf) => {
    if (!(leaf instanceof jax.Array)) {
      refuse(name, `must be an array of the given jax-js, outside jit and grad, got ${show(leaf)}`);
    }
    if (leaf.dtype !== "float32") refuse(name, `must be float32, got ${leaf.dtype}`);
    if (leaf.refCount <= 0) refuse(name, "was used up already; pass its .ref to what came before");
    if (leaves.has(name)) refuse(name, "is the path of two arrays");
    if (layout && !layout.has(name)) refuse(name, "is not among the parameters");
    const shape = layout?.info(name).shape ?? leaf.shape;
    if (`${shape}` !== `${leaf.shape}`) {
      refuse(name, `must have shape ${show(shape)}, got ${show(leaf.shape)}`);
    }
    leaves.set(name, leaf);
  });
  for (const { name } of layout?.tensors ?? []) if (!leaves.has(name)) refuse(name, "is missing");
  return leaves;
}

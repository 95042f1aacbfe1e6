/**
 * The methods by name, for the command line, the benchmarks and the browser. It uses web-standard APIs only.
 *
 * @example
 * ```ts
 * import { findMethod } from "@gradus/lab/registry";
 * import { assertEquals } from "@std/assert";
 *
 * const entry = findMethod("AdamW");
 * assertEquals(entry.create(0.01).kind, "method");
 * assertEquals(
 *   entry.code(0.01),
 *   'import { adamw } from "@gradus/first-order";\n\nconst method = adamw({ lr: 0.01 });\n',
 * );
 * ```
 *
 * @module
 */

import type { AnyMethod } from "@gradus/core";
import { show } from "@gradus/core/authoring";
import { RECIPES } from "./_recipes.ts";
import { codeOf } from "./_recorded.ts";
import type { ProblemKind } from "./problem.ts";

export type { ProblemKind };

/** A method with all its options chosen but the learning rate. */
export interface RegistryEntry {
  /** Its name on the command line and in results, such as `"schedule-free"`. */
  readonly name: string;
  /** Its name in print. */
  readonly label: string;
  /** The package that holds it, without the scope. */
  readonly family: string;
  /** A rate that suits small networks, and from which a search starts; `null` if it has none to tune. */
  readonly lr: number | null;
  /** The kinds of problem that it can work on. */
  readonly fits: readonly ProblemKind[];
  /** Whether a comparison includes it when no methods are named. */
  readonly usual: boolean;
  /** Makes it. Given the length of the run, a method that wants a schedule gets a warm-up and a cosine decay. */
  readonly create: (lr: number, steps?: number) => AnyMethod;
  /** The code, imports included, that makes the same as `create` and names it `method`. */
  readonly code: (lr: number, steps?: number) => string;
}

/** Every entry, family by family. */
export const METHODS: readonly RegistryEntry[] = Object.entries(RECIPES).flatMap(([family, recipes]) =>
  Object.entries(recipes).map(([name, recipe]): RegistryEntry => ({
    name,
    family,
    usual: false,
    ...recipe,
    code: (lr, steps) => codeOf(recipe.create(lr, steps)),
  }))
);

function fold(name: string): string {
  return String(name).toLowerCase().replace(/[\s_-]/g, "");
}

/** The entry of a name or label, whatever its letter case and hyphens. An unknown one throws, and lists the names. */
export function findMethod(name: string): RegistryEntry {
  const found = METHODS.find((entry) => fold(entry.name) === fold(name) || fold(entry.label) === fold(name));
  if (found) return found;
  throw new RangeError(
    `Cannot find the method ${show(name)}: the names are ${METHODS.map(({ name }) => name).join(", ")}`,
  );
}

/** The architecture's rules about who may import what. */
import { posix } from "node:path";

const FLOORS: readonly (readonly string[])[] = [
  ["kernels"],
  ["core", "autodiff", "data"],
  ["first-order", "nn"],
  [
    "intentional",
    "step-size",
    "curvature",
    "sketching",
    "orthogonal",
    "reinit",
    "policy",
    "admm",
    "integrated-gradients",
    "tfjs",
    "jax-js",
  ],
  ["rl", "lab"],
  ["cluster"],
];

const TOP_WEB_STANDARD_FLOOR = 4;

/** The floor of a package, counted from 1, by its name without the scope. */
export function floorOf(name: string): number | undefined {
  return FLOORS.findIndex((floor) => floor.includes(name)) + 1 || undefined;
}

/** A file, by its path from the root. */
export interface SourceFile {
  path: string;
  isTest: boolean;
}

function packageOf(path: string): string | undefined {
  return path.match(/^(kernels)\//)?.[1] ?? path.match(/^packages\/([^/]+)\//)?.[1];
}

/** What is wrong with an import, if anything. Node's own modules are a matter for {@link runtimeProblem}. */
export function importProblem({ path, isTest }: SourceFile, specifier: string): string | undefined {
  const owner = packageOf(path);
  if (specifier.startsWith(".")) {
    // Only a package's own folder ships, and the publish dry run does not notice the loss.
    const leaves = owner && packageOf(posix.join(path, "..", specifier)) !== owner;
    return leaves ? `"${specifier}" is outside the package: import other packages by name` : undefined;
  }
  if (isTest) return undefined;
  if (/^(jsr:|@std\/)/.test(specifier)) return `Only tests may import from JSR, as "${specifier}" does`;
  if (!owner) return undefined;
  if (/^(npm:|https?:|fast-check$)/.test(specifier)) {
    return `"${specifier}" is not declared: list an npm package in the "imports" of this package's deno.json`;
  }
  const imported = specifier.match(/^@gradus\/([^/]+)/)?.[1];
  if (imported === undefined) return undefined;
  const [from, to] = [floorOf(owner), floorOf(imported)];
  if (to === undefined) return `"${specifier}" is not a published package`;
  if (from !== undefined && to >= from) {
    return `${owner} (floor ${from}) may import only from lower floors, but ${imported} is on floor ${to}`;
  }
}

/**
 * What is wrong with using an API of Deno or Node, if anything. `data` loads files with them. `kernels` starts
 * workers with them, but only in ways that it can detect: through `globalThis` or a dynamic import.
 */
export function runtimeProblem(
  { path, isTest }: SourceFile,
  api: string,
  detectable: boolean,
): string | undefined {
  const owner = packageOf(path);
  if (isTest || !owner || owner === "data" || (owner === "kernels" && detectable)) return undefined;
  if ((floorOf(owner) ?? Infinity) > TOP_WEB_STANDARD_FLOOR) return undefined;
  return `Floors 1 to ${TOP_WEB_STANDARD_FLOOR} run in browsers, which lack ${api}`;
}

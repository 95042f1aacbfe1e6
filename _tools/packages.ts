/** The published packages, found by folder. */
import { join } from "node:path";
import { exists, ROOT } from "./repo.ts";

/** A published package: its folder and its deno.json. */
export interface Package {
  folder: string;
  name: string;
  version: string;
  license?: string;
  /** Absolute paths by subpath, such as "." and "./sophia". */
  exports: Record<string, string>;
  imports: Record<string, string>;
}

/** Reads kernels/ and every package in packages/. */
export function readPackages(): Package[] {
  const names = [...Deno.readDirSync(join(ROOT, "packages"))].map(({ name }) => name).sort();
  return [join(ROOT, "kernels"), ...names.map((name) => join(ROOT, "packages", name))]
    .filter((folder) => exists(join(folder, "deno.json")))
    .map(readPackage);
}

function readPackage(folder: string): Package {
  const { name, version, license, exports = {}, imports = {} } = JSON.parse(
    Deno.readTextFileSync(join(folder, "deno.json")),
  );
  const entries = Object.entries<string>(typeof exports === "string" ? { ".": exports } : exports);
  const paths = Object.fromEntries(entries.map(([subpath, file]) => [subpath, join(folder, file)]));
  return { folder, name, version, license, exports: paths, imports };
}

/** The absolute paths of the packages' entry points. */
export function entryPoints(packages: Package[]): string[] {
  return [...new Set(packages.flatMap(({ exports }) => Object.values(exports)))];
}

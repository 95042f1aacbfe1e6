/** Chooses between the real `@std` packages and the adapter in this folder. */
import { join } from "node:path";
import { deno, ROOT } from "../repo.ts";

/** Whether Deno's cache has the real packages. Makes no network call. */
export async function hasRealStd(): Promise<boolean> {
  return (await deno(["run", "--cached-only", join(import.meta.dirname!, "_test_probe.ts")])).success;
}

/**
 * Writes an import map into a folder and returns the flag that selects it. The map replaces only the root's
 * `imports`: workspace names and each member's own imports still resolve.
 */
export function adapterFlag(folder: string): string {
  const { imports } = JSON.parse(Deno.readTextFileSync(join(ROOT, "deno.json")));
  imports["@std/assert"] = import.meta.resolve("./assert.ts");
  imports["@std/testing/bdd"] = import.meta.resolve("./bdd.ts");
  const importMap = join(folder, "import_map.json");
  Deno.writeTextFileSync(importMap, JSON.stringify({ imports }));
  return `--import-map=${importMap}`;
}

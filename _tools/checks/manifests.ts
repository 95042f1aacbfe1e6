/** Rules for each package's deno.json, and for the lock file. */
import { basename, join } from "node:path";
import type { Package } from "../packages.ts";
import { exists, fromRoot, ROOT } from "../repo.ts";
import { floorOf } from "./floors.ts";

/** What is wrong with a package's deno.json and its required files. */
export function manifestProblems({ folder, name, license, exports, imports }: Package): string[] {
  const problems: string[] = [];
  const short = basename(folder);
  if (name !== `@gradus/${short}`) problems.push(`"name" must be "@gradus/${short}", got "${name}"`);
  if (floorOf(short) === undefined) problems.push("it has no floor in _tools/checks/floors.ts");
  if (license !== "MIT") problems.push(`"license" must be "MIT", got ${JSON.stringify(license)}`);
  for (const file of [join(folder, "README.md"), ...Object.values(exports)]) {
    if (!exists(file)) problems.push(`${fromRoot(file)} is missing`);
  }
  for (const [alias, target] of Object.entries(imports)) {
    if (!target.startsWith("npm:")) problems.push(`"${alias}" must map to an npm package, got "${target}"`);
  }
  return problems.map((problem) => `${fromRoot(folder)}: ${problem}`);
}

/** Deno records tarball addresses when it installs through a mirror, which others cannot reach. */
export function lockProblems(): string[] {
  const hasAddress = /https?:\/\//.test(Deno.readTextFileSync(join(ROOT, "deno.lock")));
  return hasAddress ? ['deno.lock must name no host: delete its "tarball" fields'] : [];
}

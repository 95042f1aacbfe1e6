/** Finds the replayers that packages keep in `*_replay.ts` files. */
import { pathToFileURL } from "node:url";
import type { Package } from "./packages.ts";
import { filesUnder, fromRoot } from "./repo.ts";
import type { Replayer } from "./testing/replayer.ts";

/** Imports the packages' replayers. A file that does not load is a problem, and does not stop the others. */
export async function loadReplayers(
  packages: Package[],
): Promise<{ replayers: Replayer[]; problems: string[] }> {
  const replayers: Replayer[] = [];
  const problems: string[] = [];
  const files = packages.flatMap(({ folder }) => filesUnder(folder)).filter((file) =>
    file.endsWith("_replay.ts")
  );
  for (const file of files) {
    try {
      const module = await import(pathToFileURL(file).href);
      if (!Array.isArray(module.replayers)) throw new TypeError('It must export an array named "replayers"');
      replayers.push(...module.replayers);
    } catch (error) {
      problems.push(`Cannot load ${fromRoot(file)}: ${error}`);
    }
  }
  return { replayers, problems };
}

/** A vector that no replayer matches would sit in testdata/ and test nothing. */
import type { Package } from "../packages.ts";
import { loadReplayers } from "../replayers.ts";
import { filesUnder, fromRoot } from "../repo.ts";

/** The package's vectors that none of its replayers match. Its other JSON fixtures have no `origin`. */
export async function vectorProblems(owner: Package): Promise<string[]> {
  const { replayers, problems } = await loadReplayers([owner]);
  if (problems.length > 0) return problems;
  return filesUnder(owner.folder)
    .filter((file) => /\/testdata\/[^/]+\.json$/.test(fromRoot(file)))
    .filter((file) => {
      const vector = JSON.parse(Deno.readTextFileSync(file));
      return vector.origin !== undefined && !replayers.some((replayer) => replayer.matches(vector));
    })
    .map((file) => `${fromRoot(file)}: no *_replay.ts of ${owner.name} matches it`);
}

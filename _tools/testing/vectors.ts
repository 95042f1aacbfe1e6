/** Turns a package's reference trajectories into tests. */
import { testOnDevices } from "./devices.ts";
import { type Replayer, replayVector, type Vector } from "./replayer.ts";

export type { Replayer, Vector };

/**
 * Tests, on every device, each JSON file that the replayers match in the testdata/ beside the calling module.
 * Fails if they match none.
 *
 * @param moduleUrl The caller's `import.meta.url`.
 * @param replayers What a `*_replay.ts` file exports.
 */
export function testVectors(moduleUrl: string, replayers: readonly Replayer[]): void {
  const folder = new URL("testdata/", moduleUrl);
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name).filter((name) =>
    name.endsWith(".json")
  );
  let matched = 0;
  for (const name of names.sort()) {
    const vector: Vector = JSON.parse(Deno.readTextFileSync(new URL(name, folder)));
    if (!replayers.some((replayer) => replayer.matches(vector))) continue;
    matched++;
    testOnDevices(`${name} replays`, (device) => replayVector(vector, replayers, device));
  }
  if (matched === 0) throw new Error(`Cannot test vectors: the replayers match no file in ${folder}`);
}

import type { Replayer } from "@gradus/test-support/vectors";
import { assertEquals } from "@std/assert";

/** Replays a file of testdata/ once. `testVectors` would do so on each device, and none is used here. */
export async function replayFile(stem: string, replayers: Replayer[]): Promise<void> {
  const vector = JSON.parse(await Deno.readTextFile(new URL(`testdata/${stem}.json`, import.meta.url)));
  const matching = replayers.filter((replayer) => replayer.matches(vector));
  assertEquals(matching.length, 1);
  await matching[0].replay(vector, undefined);
}

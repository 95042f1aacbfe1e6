/** `deno task vectors DIR`: replays each vector file of a folder on every device. */
import { basename, dirname } from "node:path";
import { readPackages } from "./packages.ts";
import { loadReplayers } from "./replayers.ts";
import { exists, filesUnder, fromCaller, quit } from "./repo.ts";
import { hasAdapter } from "./testing/needs.ts";
import { DEVICE_NAMES, openDevice } from "./testing/open_device.ts";
import { replayVector, type Vector } from "./testing/replayer.ts";

function vectorFiles(path: string): string[] {
  if (!exists(path)) quit(`Cannot replay vectors: "${path}" does not exist`);
  const files = filesUnder(path).filter((file) =>
    file === path || dirname(file) === path && file.endsWith(".json")
  );
  return files.length > 0 ? files : quit(`Cannot replay vectors: "${path}" holds no .json file`);
}

async function failuresOf(file: string): Promise<string[]> {
  let vector: Vector;
  try {
    vector = JSON.parse(await Deno.readTextFile(file));
    if (!replayers.some((replayer) => replayer.matches(vector))) return ["No replayer matches it"];
  } catch (error) {
    return [`It is not a vector: ${error}`];
  }
  const failures: string[] = [];
  for (const name of deviceNames) {
    try {
      // A device of its own, so that nothing a failed replay leaves behind can reach the next.
      using device = await openDevice(name);
      await replayVector(vector, replayers, device);
    } catch (error) {
      failures.push(`${name}: ${error instanceof Error ? error.message : error}`);
    }
  }
  return failures;
}

if (Deno.args.length === 0) quit("Usage: deno task vectors DIR_OR_FILE...");
const files = Deno.args.map(fromCaller).flatMap(vectorFiles);
const { replayers, problems } = await loadReplayers(readPackages());
for (const problem of problems) console.log(problem);

// With GRADUS_REQUIRE_ALL=1 a missing adapter fails each file, as it fails each test.
const tryWebGpu = hasAdapter || Deno.env.get("GRADUS_REQUIRE_ALL") === "1";
const deviceNames = DEVICE_NAMES.filter((name) => name !== "webgpu" || tryWebGpu);
console.log(
  `Devices: ${deviceNames.join(", ")}${tryWebGpu ? "" : " (webgpu is skipped: there is no adapter)"}`,
);

let failed = 0;
for (const file of files) {
  const failures = await failuresOf(file);
  if (failures.length > 0) failed++;
  console.log([`${failures.length > 0 ? "FAILED" : "ok"} ${basename(file)}`, ...failures].join("\n  "));
}
console.log(`${files.length - failed} passed, ${failed} failed`);
Deno.exit(failed > 0 || problems.length > 0 ? 1 : 0);

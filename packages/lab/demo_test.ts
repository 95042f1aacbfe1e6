import { assert, assertEquals, assertGreater, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { temporaryFolder } from "./_test_folder.ts";

Deno.test("the demo learns the digits with every method, and draws the curves", async () => {
  using folder = temporaryFolder();
  const args = ["run", "-A", join(import.meta.dirname, "demo.ts"), "--json"];
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd: folder.path })
    .output();
  assert(success, new TextDecoder().decode(stderr));
  const rows = JSON.parse(new TextDecoder().decode(stdout));
  assertEquals(rows.map(({ method }) => method), ["SGD", "AdamW", "Muon", "Sophia-H", "MetaOptimize"]);
  const picture = Deno.readTextFileSync(join(folder.path, "gradus-out", "demo.svg"));
  for (const row of rows) {
    assertEquals(Object.keys(row), ["method", "device", "loss", "accuracy", "seconds"]);
    assertGreater(row.accuracy, 0.94);
    assertStringIncludes(picture, row.method);
  }
});

/** Runs what Deno's WebGPU runs on Chromium's too, whose WGSL compiler is stricter. */
import { testWith } from "@gradus/test-support/needs";
import { assertEquals, assertGreater } from "@std/assert";
import { basename, join } from "node:path";
import { withPage } from "../../examples/playground/_test_chromium.ts";
import { bundle } from "../../examples/playground/bundle.ts";
import { readPackages } from "../packages.ts";
import { filesUnder, fromRoot, ROOT } from "../repo.ts";

const EVERYTHING = Deno.env.get("GRADUS_REQUIRE_ALL") === "1";
const KERNEL_TESTS = [
  "linalg/factorizations_test.ts",
  ...EVERYTHING ? ["language/language_test.ts", "plan/math_test.ts"] : [],
];
const RANDOM_PROGRAMS = EVERYTHING ? 40 : 8;

const sources = readPackages().flatMap(({ folder }) => filesUnder(folder)).map(fromRoot);
// Environments use no device, and MuJoCo's read files.
const replays = sources.filter((path) => path.endsWith("_replay.ts") && !path.includes("/environments/"));

function chosenVectors() {
  const all = sources.filter((path) => /\/testdata\/[^/]+\.json$/.test(path))
    .map((path) => ({ name: basename(path), text: Deno.readTextFileSync(join(ROOT, path)) }))
    .map((file) => ({ ...file, method: JSON.parse(file.text).method }))
    .filter(({ method }) => method !== undefined);
  const distinct = [...new Map(all.map((vector) => [vector.name, vector])).values()];
  return EVERYTHING ? distinct : [...Map.groupBy(distinct, ({ method }) => method).values()].map(([v]) => v);
}

const ENTRY = `
  export * from "./_tools/distribution/_test_page.ts";
  export { checkRandomProgram } from "./kernels/_test_programs.ts";
  export { replayVector } from "./_tools/testing/replayer.ts";
  ${KERNEL_TESTS.map((path) => `import "./kernels/${path}";`).join("\n")}
  ${replays.map((path, i) => `import { replayers as replayers${i} } from "./${path}";`).join("\n")}
  export const replayers = [${replays.map((_, i) => `...replayers${i}`)}];
`;

const standIns = {
  name: "stand-ins",
  setup({ onResolve, onLoad }) {
    const here = (path: string) => () => ({ path: join(import.meta.dirname!, path) });
    onResolve({ filter: /^@gradus\/test-support\/devices$/ }, here("_test_page.ts"));
    onResolve({ filter: /^@std\/assert$/ }, here("../std_adapter/assert.ts"));
    onResolve({ filter: /^node:assert$/ }, ({ path }) => ({ path, namespace: "assert" }));
    onLoad({ filter: /./, namespace: "assert" }, () => ({
      contents: "export class AssertionError extends Error {}",
    }));
  },
};

testWith("chromium", "WebGPU in Chromium", async (chromium, t) => {
  const { files } = await bundle({ stdin: { contents: ENTRY, resolveDir: ROOT }, plugins: [standIns] });
  await withPage(chromium, files, { webgpu: true }, async (page) => {
    const module = await page.evaluateHandle((url) => import(url), "/stdin.js");
    const check = (name: string, run, argument) =>
      t.step(name, async () => assertEquals(await module.evaluate(run, argument), undefined));

    const vectors = chosenVectors();
    assertGreater(vectors.length, 20);
    for (const { name, text } of vectors) {
      await check(
        `replays ${name}`,
        (m, text) => m.failureOf((device) => m.replayVector(JSON.parse(text), m.replayers, device)),
        text,
      );
    }
    await check("random programs agree with plain float64", (m, count) =>
      m.failureOf(async (device) => {
        for (let seed = 0; seed < count; seed++) await m.checkRandomProgram(device, seed, 24 - seed % 20);
      }), RANDOM_PROGRAMS);

    const names = await module.evaluate((m) => m.testNames());
    assertGreater(names.length, 0);
    for (const name of names) await check(name, (m, name) => m.failureOfTest(name), name);
  });
});

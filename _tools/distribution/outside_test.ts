/** Runs a training script outside the checkout, in each of the ways that docs/installing.md gives. */
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertLess, assertStringIncludes } from "@std/assert";
import { build, stop } from "esbuild";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { withPage } from "../../examples/playground/_test_chromium.ts";
import { readPackages } from "../packages.ts";
import { exists, filesUnder, ROOT } from "../repo.ts";

const EVERYTHING = Deno.env.get("GRADUS_REQUIRE_ALL") === "1";
const scratch = Deno.makeTempDirSync({ prefix: "gradus-outside-" });
Deno.test.afterAll(() => Deno.removeSync(scratch, { recursive: true }));

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  const program = command === "npm" && Deno.build.os === "windows" ? "npm.cmd" : command;
  // Tasks would take this test's own INIT_CWD for their caller's folder.
  const { success, stdout, stderr } = await new Deno.Command(program, { args, cwd, env: { INIT_CWD: cwd } })
    .output();
  assert(success, `${command} ${args.join(" ")}\n${new TextDecoder().decode(stderr)}`);
  return new TextDecoder().decode(stdout);
}

/** A user's folder, with the scripts of testdata/ and one manifest. */
function project(name: string, manifest: string, contents: object): string {
  const folder = join(scratch, name);
  Deno.mkdirSync(folder);
  for (const script of ["train.js", "everything.js", "experiment.js"]) {
    Deno.copyFileSync(join(import.meta.dirname!, "testdata", script), join(folder, script));
  }
  Deno.writeTextFileSync(join(folder, manifest), JSON.stringify(contents));
  return folder;
}

function assertTrained(output: string): void {
  const { steps, loss, accuracy } = JSON.parse(output);
  assertEquals({ steps, accuracy }, { steps: 100, accuracy: 1 });
  assertLess(loss, 0.01);
}

let installed: Promise<string> | undefined;

/** A project that has installed the tarballs: all of them in CI, and otherwise those that train.js needs. */
function npmProject(): Promise<string> {
  return installed ??= (async () => {
    const tarballs = join(scratch, "tarballs");
    const names = EVERYTHING ? [] : ["first-order", "nn"];
    await run(ROOT, Deno.execPath(), "task", "pack", ...names, "--out", tarballs);
    const folder = project("npm", "package.json", { type: "module" });
    await run(
      folder,
      "npm",
      "install",
      "--prefer-offline",
      "--no-audit",
      "--no-fund",
      ...filesUnder(tarballs),
    );
    return folder;
  })();
}

Deno.test("a script trains under Deno, from a clone and links, with no permissions", async () => {
  await run(scratch, "git", "clone", "--depth=1", pathToFileURL(ROOT).href, "gradus");
  const folder = project("deno", "deno.json", { links: ["../gradus/kernels", "../gradus/packages/*"] });
  assertTrained(await run(folder, Deno.execPath(), "run", "--no-remote", "train.js"));
});

Deno.test("the tarballs, under Node", async (t) => {
  const folder = await npmProject();
  const present = readPackages().filter(({ name }) => exists(join(folder, "node_modules", name)));
  assertEquals(present.length, EVERYTHING ? readPackages().length : 5);

  await t.step("train", async () => assertTrained(await run(folder, "node", "train.js")));

  await t.step("have types, and depend on each package that they import", async () => {
    for (const { name } of present) {
      const root = join(folder, "node_modules", name);
      const { exports, dependencies = {} } = JSON.parse(Deno.readTextFileSync(join(root, "package.json")));
      for (const { types } of Object.values(exports)) assert(exists(join(root, types)), `${name}: ${types}`);
      const entryPoints = filesUnder(root).filter((file) => file.endsWith(".js"));
      const options = { bundle: true, packages: "external", format: "esm", platform: "node" };
      const { metafile } = await build({
        ...options,
        entryPoints,
        outdir: "out",
        write: false,
        metafile: true,
      });
      for (const { path, external } of Object.values(metafile.inputs).flatMap(({ imports }) => imports)) {
        if (!external || /^(node:|<runtime>)/.test(path)) continue;
        assert(path.match(/^(@[^/]+\/)?[^/]+/)[0] in dependencies, `${name} imports ${path}`);
      }
    }
    await stop();
  });

  await t.step("load at every entry point", async () => {
    const imports = present.flatMap(({ name, exports }) =>
      Object.keys(exports).map((subpath) => `import "${name}${subpath.slice(1)}";`)
    );
    Deno.writeTextFileSync(join(folder, "load.js"), imports.join("\n"));
    assertEquals(await run(folder, "node", "load.js"), "");
  });

  if (!EVERYTHING) return;
  await t.step(
    "step with every method, save files and start workers",
    () => run(folder, "node", "everything.js"),
  );
  await t.step("run the command line", async () => {
    assertStringIncludes(await run(folder, "node", "node_modules/@gradus/lab/cli.js", "--help"), "--target");
  });
});

testWith("chromium", "the tarballs train in Chromium, bundled by plain esbuild", async (chromium) => {
  const entryPoints = [join(await npmProject(), "train.js")];
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    format: "esm",
    minify: true,
    write: false,
  });
  await stop();
  await withPage(chromium, new Map([["train.js", outputFiles[0].text]]), { webgpu: false }, async (page) => {
    const [message] = await Promise.all([
      page.waitForEvent("console", (message) => message.type() === "log"),
      page.evaluate((url) => import(url), "/train.js"),
    ]);
    assertTrained(message.text());
  });
});

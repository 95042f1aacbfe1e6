/** `deno task pack`: builds an npm tarball of every package into dist/, mending what `deno pack` leaves. */
import { stop, transform } from "esbuild";
import { dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { entryPoints, type Package, readPackages } from "./packages.ts";
import { deno, exists, filesUnder, fromRoot, quit, ROOT } from "./repo.ts";

const DIST = join(ROOT, "dist");

interface GraphModule {
  specifier: string;
  dependencies?: { specifier: string }[];
}

async function denoOrThrow(args: string[], cwd?: string): Promise<string> {
  const { success, stdout, stderr } = await deno(args, cwd);
  if (!success) throw new Error(stderr.trim());
  return stdout;
}

async function tar(args: string[], cwd: string): Promise<void> {
  // The variable keeps macOS from adding its own metadata files.
  const command = new Deno.Command("tar", { args, cwd, env: { COPYFILE_DISABLE: "1" } });
  const { success, stderr } = await command.output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
}

/** The siblings that a package imports, for values or types. `deno pack` lists only npm packages. */
async function siblingsOf(one: Package, all: Package[]): Promise<Record<string, string>> {
  const imported: string[] = [];
  for (const entry of entryPoints([one])) {
    const modules: GraphModule[] = JSON.parse(await denoOrThrow(["info", "--json", entry])).modules;
    const own = modules.filter(({ specifier }) => specifier.startsWith(`${pathToFileURL(one.folder)}/`));
    imported.push(
      ...own.flatMap(({ dependencies = [] }) => dependencies.map(({ specifier }) => `${specifier}/`)),
    );
  }
  const siblings = all.filter(({ name }) => imported.some((specifier) => specifier.startsWith(`${name}/`)));
  return Object.fromEntries(siblings.map(({ name, version }) => [name, `^${version}`]));
}

/** Lowers syntax that Node 20 lacks, such as `using`, and points the URLs of worker scripts at JavaScript. */
async function adaptForNode(file: string): Promise<void> {
  const { code } = await transform(Deno.readTextFileSync(file), { target: "node20", format: "esm" });
  const adapted = code.replace(/(?<=new URL\(")(\.[^"]*)\.ts(?=", import\.meta\.url)/g, (url, stem) => {
    if (exists(join(dirname(file), `${stem}.js`))) return `${stem}.js`;
    throw new Error(`"${url}" is loaded by URL, but no entry point imports it, so it would not ship`);
  });
  Deno.writeTextFileSync(file, adapted);
}

async function pack(one: Package, all: Package[], scratch: string): Promise<string> {
  const flags = ["--allow-dirty", "--no-source-maps", "--output", join(scratch, "in.tgz")];
  await denoOrThrow(["pack", ...flags], one.folder);
  await tar(["-xzf", "in.tgz"], scratch);
  const contents = join(scratch, "package");

  // A slow type makes `deno pack` drop the declarations without failing.
  for (const entry of entryPoints([one])) {
    const types = relative(one.folder, entry).replace(/\.ts$/, ".d.ts");
    if (!exists(join(contents, types))) throw new Error(`${types} is missing`);
  }
  for (const file of filesUnder(contents)) {
    if (file.endsWith(".js")) await adaptForNode(file);
    // TypeScript that no entry point imports comes along untranslated.
    else if (/(?<!\.d)\.ts$/.test(file)) Deno.removeSync(file);
  }

  const manifestPath = join(contents, "package.json");
  const manifest = JSON.parse(Deno.readTextFileSync(manifestPath));
  manifest.dependencies = { ...await siblingsOf(one, all), ...manifest.dependencies };
  manifest.engines = { node: ">=20" };
  Deno.writeTextFileSync(manifestPath, JSON.stringify(manifest, null, 2) + "\n");
  Deno.copyFileSync(join(ROOT, "LICENSE"), join(contents, "LICENSE"));

  await tar(["-czf", "out.tgz", "package"], scratch);
  const tarball = join(DIST, `${one.name.slice(1).replace("/", "-")}-${one.version}.tgz`);
  Deno.copyFileSync(join(scratch, "out.tgz"), tarball);
  return tarball;
}

if (Deno.args.length > 0) quit("Usage: deno task pack");
Deno.mkdirSync(DIST, { recursive: true });
for (const { name } of [...Deno.readDirSync(DIST)]) {
  if (name.endsWith(".tgz")) Deno.removeSync(join(DIST, name));
}

const packages = readPackages();
for (const one of packages) {
  const scratch = Deno.makeTempDirSync({ prefix: "gradus-pack-" });
  try {
    console.log(fromRoot(await pack(one, packages, scratch)));
  } catch (error) {
    console.error(`Cannot pack ${one.name}: ${(error as Error).message}`);
    Deno.exitCode = 1;
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}
await stop();

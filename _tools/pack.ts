/** `deno task pack [NAME...] [--out FOLDER]`: builds npm tarballs, mending what `deno pack` leaves. */
import { stop, transform } from "esbuild";
import { dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { entryPoints, type Package, readPackages } from "./packages.ts";
import { deno, exists, filesUnder, fromCaller, quit, ROOT } from "./repo.ts";

const USAGE = "Usage: deno task pack [NAME...] [--out FOLDER]";
/** From this version on, Node has `process.getBuiltinModule`, by which threads and files are found. */
const NODE_VERSIONS = ">=20.16";

interface GraphModule {
  specifier: string;
  dependencies?: { specifier: string }[];
}

async function denoOrThrow(args: string[], cwd?: string): Promise<string> {
  const { success, stdout, stderr } = await deno(args, cwd);
  if (!success) throw new Error(stderr.trim());
  return stdout;
}

async function inScratch<Result>(work: (folder: string) => Promise<Result>): Promise<Result> {
  const scratch = Deno.makeTempDirSync({ prefix: "gradus-pack-" });
  try {
    return await work(scratch);
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}

async function tar(args: string[], cwd: string): Promise<void> {
  // The variable keeps macOS from adding its own metadata files.
  const command = new Deno.Command("tar", { args, cwd, env: { COPYFILE_DISABLE: "1" } });
  const { success, stderr } = await command.output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
}

/** The siblings that each package imports, for values or types. `deno pack` lists only npm packages. */
async function siblingsOf(all: Package[]): Promise<Map<Package, Package[]>> {
  const imports = entryPoints(all).map((entry) => `import "${pathToFileURL(entry)}";`).join("\n");
  const graph = await inScratch(async (scratch) => {
    Deno.writeTextFileSync(join(scratch, "all.ts"), imports);
    return await denoOrThrow(["info", "--json", "--config", "deno.json", join(scratch, "all.ts")]);
  });
  const modules: GraphModule[] = JSON.parse(graph).modules;
  return new Map(all.map((one) => {
    const imported = modules.filter(({ specifier }) => specifier.startsWith(`${pathToFileURL(one.folder)}/`))
      .flatMap(({ dependencies = [] }) => dependencies.map(({ specifier }) => `${specifier}/`));
    return [one, all.filter(({ name }) => imported.some((specifier) => specifier.startsWith(`${name}/`)))];
  }));
}

/** Makes up for Node 20's lack of `using`, and points the URLs of workers at JavaScript. */
async function adaptForNode(file: string): Promise<void> {
  const { code } = await transform(Deno.readTextFileSync(file), { target: "node20", format: "esm" });
  const adapted = code
    .replace(/(?<=new URL\(")(\.[^"]*)\.ts(?=", import\.meta\.url)/g, (url, stem) => {
      if (exists(join(dirname(file), `${stem}.js`))) return `${stem}.js`;
      throw new Error(`"${url}" is loaded by URL, but no entry point imports it, so it would not ship`);
    });
  Deno.writeTextFileSync(file, adapted);
}

async function pack(one: Package, siblings: Package[], tarball: string, scratch: string): Promise<void> {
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
  const ranges = Object.fromEntries(siblings.map(({ name, version }) => [name, `^${version}`]));
  manifest.dependencies = { ...ranges, ...manifest.dependencies };
  manifest.engines = { node: NODE_VERSIONS };
  Deno.writeTextFileSync(manifestPath, JSON.stringify(manifest, null, 2) + "\n");
  Deno.copyFileSync(join(ROOT, "LICENSE"), join(contents, "LICENSE"));

  await tar(["-czf", "out.tgz", "package"], scratch);
  Deno.copyFileSync(join(scratch, "out.tgz"), tarball);
}

function readArguments(all: Package[]): { wanted: Package[]; folder: string } {
  try {
    const options = { out: { type: "string" } } as const;
    const { values, positionals } = parseArgs({ args: Deno.args, options, allowPositionals: true });
    const wanted = positionals.map((given) => {
      const found = all.find(({ name }) => name === given || name === `@gradus/${given}`);
      if (found) return found;
      throw new RangeError(
        `Cannot pack "${given}": the packages are ${all.map(({ name }) => name).join(", ")}`,
      );
    });
    const folder = values.out === undefined ? join(ROOT, "dist") : fromCaller(values.out);
    Deno.mkdirSync(folder, { recursive: true });
    return { wanted: wanted.length > 0 ? wanted : all, folder };
  } catch (error) {
    quit(`${(error as Error).message}\n${USAGE}`);
  }
}

const all = readPackages();
const { wanted, folder } = readArguments(all);
const siblings = await siblingsOf(all);
// No registry has the siblings, so they come along. A set's loop reaches what is added to it.
const packages = new Set(wanted);
for (const one of packages) siblings.get(one)!.forEach((sibling) => packages.add(sibling));

for (const one of packages) {
  const stem = `${one.name.slice(1).replace("/", "-")}-`;
  // Older versions would be caught by `npm install dist/*.tgz`.
  for (const { name } of [...Deno.readDirSync(folder)]) {
    if (new RegExp(`^${stem}\\d.*\\.tgz$`).test(name)) Deno.removeSync(join(folder, name));
  }
  const tarball = join(folder, `${stem}${one.version}.tgz`);
  try {
    await inScratch((scratch) => pack(one, siblings.get(one)!, tarball, scratch));
    console.log(relative(fromCaller("."), tarball));
  } catch (error) {
    console.error(`Cannot pack ${one.name}: ${(error as Error).message}`);
    Deno.exitCode = 1;
  }
}
await stop();

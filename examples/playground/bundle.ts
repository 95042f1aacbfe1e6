/** Bundles code of this workspace for browsers with esbuild, which cannot find Deno's packages by itself. */
import { build, type BuildOptions, type Metafile, type Plugin, stop } from "esbuild";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

/** Where Deno keeps each npm package of the workspace. Asking fetches those that `entry` needs. */
async function npmFolders(entry: string): Promise<Map<string, string>> {
  const options = { args: ["info", "--json", entry], cwd: import.meta.dirname };
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), options).output();
  const decoder = new TextDecoder();
  if (!success) throw new Error(`Cannot list the npm packages: ${decoder.decode(stderr)}`);
  const packages: { name: string; localPath: string }[] = Object.values(
    JSON.parse(decoder.decode(stdout)).npmPackages,
  );
  return new Map(packages.map(({ name, localPath }) => [name, localPath]));
}

function workspacePackages(folders: Map<string, string>): Plugin {
  return {
    name: "workspace packages",
    setup({ onResolve, resolve }): void {
      onResolve({ filter: /^@gradus\// }, ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) }));
      onResolve({ filter: /^[\w@]/ }, async ({ path, kind, pluginData: isOwnCall }) => {
        const [, name, subpath] = path.match(/^((?:@[^/]+\/)?[^/]+)(.*)/)!;
        const folder = folders.get(name);
        if (isOwnCall || !folder) return undefined;
        // From its own folder a package with "exports" is found by name. Any other is found by path.
        const from = { kind, resolveDir: folder, pluginData: true };
        const byName = await resolve(path, from);
        return byName.errors.length === 0 ? byName : await resolve(join(folder, subpath), from);
      });
    },
  };
}

let folders: Promise<Map<string, string>> | undefined;

/** The output files by name, and esbuild's account of what went into them. */
export interface Bundle {
  readonly files: Map<string, Uint8Array>;
  readonly metafile: Metafile;
}

/** Bundles in memory, as ES modules. The options are esbuild's, and their plugins go first. */
export async function bundle(options: BuildOptions): Promise<Bundle> {
  folders ??= npmFolders(import.meta.resolve("@gradus/kernels"));
  try {
    const { outputFiles, metafile } = await build({
      bundle: true,
      format: "esm",
      // Not every browser has `using`, or its symbol.
      target: "es2022",
      banner: { js: `Symbol.dispose ??= Symbol.for("Symbol.dispose");` },
      outdir: "out",
      logLevel: "silent",
      ...options,
      write: false,
      metafile: true,
      plugins: [...options.plugins ?? [], workspacePackages(await folders)],
    });
    return { files: new Map(outputFiles.map(({ path, contents }) => [basename(path), contents])), metafile };
  } finally {
    await stop();
  }
}

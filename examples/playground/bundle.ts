/** Bundles code of this workspace for browsers with esbuild, which cannot find Deno's packages by itself. */
import { build, type BuildOptions, type Metafile, type Plugin, stop } from "esbuild";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";

const WORKSPACE_PACKAGES: Plugin = {
  name: "workspace packages",
  setup({ onResolve }): void {
    onResolve({ filter: /^@gradus\// }, ({ path }) => ({ path: fileURLToPath(import.meta.resolve(path)) }));
  },
};

/** The output files by name, and esbuild's account of what went into them. */
export interface Bundle {
  readonly files: Map<string, Uint8Array>;
  readonly metafile: Metafile;
}

/** Bundles in memory, as ES modules. The options are esbuild's, and their plugins go first. */
export async function bundle(options: BuildOptions): Promise<Bundle> {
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
      plugins: [...options.plugins ?? [], WORKSPACE_PACKAGES],
    });
    return { files: new Map(outputFiles.map(({ path, contents }) => [basename(path), contents])), metafile };
  } finally {
    await stop();
  }
}

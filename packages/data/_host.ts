/** The parts of `node:fs/promises` that loading needs. */
interface FileSystem {
  readFile(path: string): Promise<Uint8Array>;
  readdir(path: string): Promise<string[]>;
  mkdir(path: string, options: { recursive: true }): Promise<unknown>;
  writeFile(path: string, bytes: Uint8Array): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  rm(path: string, options: { force: true }): Promise<void>;
}

interface Process {
  platform: string;
  env: Record<string, string | undefined>;
  getBuiltinModule?(name: string): unknown;
}

// Asked for at run time and never imported, so that a browser bundle holds no Node module.
const host = (globalThis as { process?: Process }).process;

/** The file system of Deno or Node; absent in a browser. */
export const files = host?.getBuiltinModule?.("node:fs/promises") as FileSystem | undefined;

/** The folders that `GRADUS_DATA` lists. */
export function dataFolders(): string[] {
  return (host?.env.GRADUS_DATA ?? "").split(host?.platform === "win32" ? ";" : ":").filter(Boolean);
}

/** `GRADUS_CACHE`, or else a folder in the platform's place for caches. */
export function cacheFolder(): string {
  const env = host?.env ?? {};
  if (env.GRADUS_CACHE) return env.GRADUS_CACHE;
  if (host?.platform === "win32") return `${env.LOCALAPPDATA ?? "."}/gradus`;
  if (host?.platform === "darwin") return `${env.HOME ?? "."}/Library/Caches/gradus`;
  return `${env.XDG_CACHE_HOME || `${env.HOME ?? "."}/.cache`}/gradus`;
}

/** Resolves to `undefined` when a path is not there, or is not the kind of thing that was asked for. */
export async function ifPresent<T>(attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt;
  } catch (error) {
    const { code = "" } = error as { code?: string };
    if (["ENOENT", "ENOTDIR", "EISDIR"].includes(code)) return undefined;
    throw error;
  }
}

/** Writes beside the target and renames, so that no reader ever sees half a file. */
export async function writeAtomically(folder: string, name: string, bytes: Uint8Array): Promise<void> {
  if (!files) return;
  await files.mkdir(folder, { recursive: true });
  const partial = `${folder}/${name}.${crypto.randomUUID()}.part`;
  try {
    await files.writeFile(partial, bytes);
    await files.rename(partial, `${folder}/${name}`);
  } finally {
    await files.rm(partial, { force: true });
  }
}

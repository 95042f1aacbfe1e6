/** What every repository script needs: paths, file listings and a way to call Deno. */
import { dirname, join, relative, resolve, sep } from "node:path";

/** The absolute path of the repository. */
export const ROOT: string = dirname(import.meta.dirname!);

const UNLISTED_FOLDERS = new Set([".git", "node_modules", "dist", "coverage"]);

/** Resolves a path typed by the user. Tasks start in the root, wherever they were called from. */
export function fromCaller(path: string): string {
  return resolve(Deno.env.get("INIT_CWD") ?? Deno.cwd(), path);
}

/** The path from the root, with forward slashes on every system. */
export function fromRoot(path: string): string {
  return relative(ROOT, path).replaceAll(sep, "/");
}

/** Whether a file or folder is there. */
export function exists(path: string): boolean {
  try {
    Deno.statSync(path);
    return true;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

/** The absolute paths of all files at or below a path, sorted. */
export function filesUnder(path: string): string[] {
  if (Deno.statSync(path).isFile) return [path];
  return [...Deno.readDirSync(path)]
    .filter((entry) => !UNLISTED_FOLDERS.has(entry.name))
    .flatMap((entry) => filesUnder(join(path, entry.name)))
    .sort();
}

/** Whether a file only serves tests or benchmarks. Mirrors `publish.exclude` in the root deno.json. */
export function isTestFile(path: string): boolean {
  return /(_(test|replay|bench)\.ts|\/_test_[^/]*\.ts)$|\/testdata\//.test(fromRoot(path));
}

/** The outcome of a child process. */
export interface Outcome {
  success: boolean;
  stdout: string;
  stderr: string;
}

/** Runs the Deno that runs this script, and captures what it prints. */
export async function deno(args: string[], cwd: string = ROOT): Promise<Outcome> {
  const env = { RUST_BACKTRACE: "0", NO_COLOR: "1" };
  const command = new Deno.Command(Deno.execPath(), { args, cwd, env });
  let output = await command.output();
  // Deno 2.9.6 now and then crashes in a V8 thread while it lints with a plugin. A crash is no verdict.
  for (let tries = 1; output.signal === "SIGSEGV" && tries < 3; tries++) output = await command.output();
  const { success, signal, stdout, stderr } = output;
  const decoder = new TextDecoder();
  return {
    success,
    stdout: decoder.decode(stdout),
    stderr: decoder.decode(stderr) + (signal ? `Ended by ${signal}` : ""),
  };
}

/** Ends the script with a message and no stack trace. */
export function quit(message: string): never {
  console.error(message);
  Deno.exit(1);
}

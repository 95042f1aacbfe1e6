/**
 * The command that compares optimizers on a CSV, TSV or LIBSVM file. Run this module with `deno run -A`, and
 * `--help` for its options.
 *
 * @module
 */

import { existsSync, realpathSync } from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { runCommand } from "./_command.ts";
import { compareFile } from "./cli/compare_file.ts";
import { help, parseRequest } from "./cli/flags.ts";

/** Carries out a command line, given without the program's name, and gives the exit code. */
export function main(args: readonly string[]): Promise<number> {
  return runCommand(async () => {
    const request = parseRequest(args);
    if (request) await compareFile(request);
    else console.log(help());
  });
}

/** For Node 20, which has no `import.meta.main`. The path may be a link, as pnpm makes. */
function isScript(path = ""): boolean {
  return existsSync(path) && pathToFileURL(realpathSync(path)).href === import.meta.url;
}

if (import.meta.main ?? isScript(process.argv[1])) process.exitCode = await main(process.argv.slice(2));

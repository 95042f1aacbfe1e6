/**
 * The command that starts a worker. Run this module with `deno run -A`, and `--help` for its options.
 *
 * @module
 */

import { existsSync, realpathSync } from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { HELP, parseSettings, type Settings } from "./_flags.ts";
import { messageOf } from "./_link.ts";
import { serve } from "./_serve.ts";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** Settles at the first signal. The second ends the process. */
function stopSignal(): Promise<void> {
  let isStopping = false;
  return new Promise((resolve) => {
    function stop(): void {
      if (isStopping) process.exit(130);
      isStopping = true;
      console.error("Stopping once the jobs under way are done");
      resolve();
    }
    for (const signal of SIGNALS) process.on(signal, stop);
  });
}

/**
 * Carries out a command line, given without the program's name. It gives the exit code: 0 after a signal to stop,
 * 2 for a wrong command line, and 1 for any other error.
 */
export async function main(args: readonly string[]): Promise<number> {
  let settings: Settings | undefined;
  try {
    settings = parseSettings(args, process.env.GRADUS_REDIS);
  } catch (error) {
    // The rest of Node's advice on an unknown option is about positional arguments.
    console.error(`${messageOf(error).split(". To specify a positional")[0]}\nSee --help for the options.`);
    return 2;
  }
  try {
    if (settings) await serve(settings, stopSignal(), console.error);
    else console.log(HELP);
    return 0;
  } catch (error) {
    console.error(messageOf(error));
    return 1;
  }
}

/** For Node 20, which has no `import.meta.main`. */
function isScript(path = ""): boolean {
  return existsSync(path) && pathToFileURL(realpathSync(path)).href === import.meta.url;
}

if (import.meta.main ?? isScript(process.argv[1])) process.exit(await main(process.argv.slice(2)));

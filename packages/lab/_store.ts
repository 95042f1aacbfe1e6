import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf, type Run, type RunResult } from "./run.ts";

const VERSION = 1;

/** A folder with a file for each run. It works synchronously, so a result is on disk before anything else runs. */
export class RunStore {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
    try {
      mkdirSync(folder, { recursive: true });
    } catch (cause) {
      throw new Error(`Cannot save runs in ${JSON.stringify(folder)}: ${messageOf(cause)}`, { cause });
    }
  }

  #path({ id }: Run): string {
    return join(this.#folder, `${id}.json`);
  }

  /** A file that is missing or damaged only means that the run is done again. */
  load(run: Run): RunResult | undefined {
    try {
      const { version, ...result } = JSON.parse(readFileSync(this.#path(run), "utf8"));
      const isWhole = result.status === "diverged" ||
        (result.status === "finished" && result.curve.at(-1).step === run.steps);
      return version === VERSION && result.run.id === run.id && isWhole ? result : undefined;
    } catch {
      return undefined;
    }
  }

  /** A failure is not kept: its cause may be mended by the next attempt. */
  save(result: RunResult): void {
    if (result.status === "failed") return;
    const path = this.#path(result.run);
    const temporary = `${path}.${crypto.randomUUID()}.tmp`;
    writeFileSync(temporary, JSON.stringify({ version: VERSION, ...result }));
    renameSync(temporary, path);
  }
}

import { parseArgs, type ParseArgsConfig } from "node:util";
import { show } from "@gradus/core/authoring";
import { printable } from "./_text.ts";
import { messageOf } from "./run.ts";

/** A mistake in the command line itself. */
export class UsageError extends Error {}

export type Flags = Readonly<Record<string, string | boolean | (string | boolean)[] | undefined>>;

export function parseFlags(
  args: readonly string[],
  options: ParseArgsConfig["options"],
): { values: Flags; positionals: string[] } {
  try {
    return parseArgs({ args: [...args], options, allowPositionals: true });
  } catch (error) {
    // The rest of Node's advice on an unknown option is about positional arguments.
    throw new UsageError(messageOf(error).split(/\. To specify a positional|\n/)[0]);
  }
}

export function choiceFlag<const Choice extends string>(
  flags: Flags,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const given = flags[name];
  if (given === undefined || choices.includes(given as Choice)) return given as Choice | undefined;
  throw new UsageError(`--${name} must be one of ${choices.map(show).join(", ")}, got ${show(given)}`);
}

/** Runs a command. The exit code is 2 for a wrong command line and 1 for any other error. */
export async function runCommand(command: () => Promise<void>): Promise<number> {
  try {
    await command();
    return 0;
  } catch (error) {
    const isUsage = error instanceof UsageError;
    console.error(printable(messageOf(error)) + (isUsage ? "\nSee --help for the options." : ""));
    return isUsage ? 2 : 1;
  }
}

/** The command line that `reproduce` and `bench:peers` share: names, and `--json`. */

/** What the user asked for. */
export interface Request {
  /** The chosen names, or all of them. */
  names: string[];
  /** Whether standard output is for one JSON array alone. */
  json: boolean;
}

/** Prints to standard output, even after {@link readRequest} has moved `console.log` off it. */
export const print: (text: string) => void = console.log.bind(console);

/** Reads the arguments of a task, and exits with its usage if one is neither a known name nor `--json`. */
export function readRequest(task: string, known: string[]): Request {
  const usage = `Usage: deno task ${task} [NAME...] [--json]\nNames: ${known.join(", ")}`;
  if (Deno.args.includes("--help")) {
    print(usage);
    Deno.exit(0);
  }
  const names = Deno.args.filter((argument) => argument !== "--json");
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    console.error(`Cannot run ${task}: unknown argument "${unknown}"\n${usage}`);
    Deno.exit(1);
  }
  // A stray line from an experiment or a library must not land in the results.
  console.log = console.info = console.error;
  return { names: names.length > 0 ? names : known, json: Deno.args.includes("--json") };
}

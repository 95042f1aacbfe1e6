import { basename, join } from "node:path";
import { show } from "@gradus/core/authoring";
import type { Limits } from "@gradus/data";
import type { PrepareOptions } from "@gradus/data/table";
import type { Device } from "@gradus/kernels";
import { choiceFlag, type Flags, parseFlags, UsageError } from "../_command.ts";
import { DEVICE_NAMES } from "../_device.ts";
import { findMethod, METHODS } from "../registry.ts";
import { messageOf } from "../run.ts";

/** What a command line asks for. */
export interface Request {
  readonly file: string;
  readonly table: PrepareOptions;
  readonly methods: readonly string[];
  readonly hidden: readonly number[];
  readonly batchSize: number;
  readonly steps?: number;
  readonly seeds: number;
  readonly seed: number;
  readonly device: Device["name"];
  readonly workers?: number;
  readonly out: string;
  readonly json: boolean;
}

const LIMIT_FLAGS: Readonly<Record<keyof Limits, string>> = {
  bytes: "max-bytes",
  rows: "max-rows",
  columns: "max-columns",
  categories: "max-categories",
  featureIndex: "max-feature-index",
  cells: "max-cells",
};

/** By section: each flag's name, what it takes, and what it does. */
const FLAGS: Readonly<Record<string, readonly (readonly [string, string, string])[]>> = {
  "The comparison": [
    ["target", "COLUMN", "The column to predict, by name or number. Default: by its name, or the last"],
    ["methods", "a,b", 'The methods to compare, or "all". Default: those marked * below'],
    ["seeds", "N", "How many seeds to average over. Default 3"],
    ["seed", "N", "The first seed, which also picks the test rows. Default 0"],
    ["steps", "N", "The steps of each run. Default: 50 epochs, but from 200 to 1000"],
    ["hidden", "N,N", 'The widths of the hidden layers, or "none". Default 64'],
    ["batch-size", "N", "The rows in a step. Default 64"],
    ["device", "D", `${DEVICE_NAMES.join(", ")}. Default cpu`],
    ["workers", "N", "How many runs go on at once. Default: the cores, or 1 on WebGPU"],
    ["out", "DIR", "Where the results go. Default gradus-out/NAME, after the file"],
    ["json", "", "Print rows of { method, lr, loss, score } in place of the table"],
    ["help", "", "Print this text"],
  ],
  "Reading the file (all worked out from it, unless you say)": [
    ["task", "T", "classification or regression"],
    ["ignore", "a,b", "Columns to leave out"],
    ["text", "a,b", "Columns to read as text, whatever they hold"],
    ["header", "true|false", "Whether a row names the columns"],
    ["delimiter", "C", 'The character between cells, or "tab"'],
    ["decimal", ".|,", "The decimal mark"],
    ["encoding", "E", "Such as utf-8, utf-16le, windows-1252 or shift_jis"],
    ["format", "F", "csv or libsvm"],
    ["test-fraction", "X", "The share of the rows to hold out. Default 0.2"],
  ],
  "Limits, past which a file is refused": [
    [LIMIT_FLAGS.bytes, "N", "Unpacked bytes"],
    [LIMIT_FLAGS.rows, "N", "Rows"],
    [LIMIT_FLAGS.columns, "N", "Columns"],
    [LIMIT_FLAGS.categories, "N", "Values of a text column, and classes"],
    [LIMIT_FLAGS.featureIndex, "N", "The highest LIBSVM index"],
    [LIMIT_FLAGS.cells, "N", "Entries of the encoded table"],
  ],
};

const LIST_FLAGS = ["methods", "ignore", "text"];
const FITTING = METHODS.filter(({ fits }) => fits.includes("model"));

export function help(): string {
  const sections = Object.entries(FLAGS).map(([heading, flags]) =>
    [`${heading}:`, ...flags.map(([name, value, text]) => `  ${`--${name} ${value}`.padEnd(23)}${text}`)]
      .join("\n")
  );
  const families = [...new Set(FITTING.map(({ family }) => family))].map((family) => {
    const names = FITTING.filter((entry) => entry.family === family).map(({ name, usual }) =>
      usual ? `${name}*` : name
    );
    return `  ${family.padEnd(23)}${names.join(", ")}`;
  });
  return [
    "Compares optimizers on a CSV, TSV or LIBSVM file, gzipped or not. It prints a ranking, and writes a\n" +
    "report, the results as CSV and the best model. Run it again to resume after an interruption.",
    "Usage: deno task compare FILE [options]",
    ...sections,
    ["Methods:", ...families].join("\n"),
    "Exit codes: 0 on success, 1 if the file is refused or no method finishes, 2 for a wrong command line.",
  ].join("\n\n");
}

function whole(name: string, text: string, least: number, most = Number.MAX_SAFE_INTEGER): number {
  const value = text.trim() === "" ? NaN : Number(text);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
  throw new UsageError(`--${name} must be a whole number ${range}, got ${show(text)}`);
}

function wholeFlag(flags: Flags, name: string, least: number, most?: number): number | undefined {
  return flags[name] === undefined ? undefined : whole(name, `${flags[name]}`, least, most);
}

function listFlag(flags: Flags, name: string): string[] | undefined {
  const items = (flags[name] as string[] | undefined)?.flatMap((list) => list.split(",")).map((item) =>
    item.trim()
  );
  if (items?.includes("")) {
    throw new UsageError(`--${name} must list names between commas, got ${show(`${flags[name]}`)}`);
  }
  return items;
}

function methodNames(names: string[] | undefined): string[] {
  if (!names) return FITTING.filter(({ usual }) => usual).map(({ name }) => name);
  const entries = names.flatMap((name) => {
    try {
      return name === "all" ? FITTING : [findMethod(name)];
    } catch (error) {
      throw new UsageError(messageOf(error));
    }
  });
  const misfit = entries.find((entry) => !FITTING.includes(entry));
  if (misfit) {
    throw new UsageError(`Cannot use ${show(misfit.name)} on a table: it does not train networks on batches`);
  }
  return [...new Set(entries.map(({ name }) => name))];
}

function tableOptions(flags: Flags, seed: number): PrepareOptions {
  const { target, delimiter, encoding, "test-fraction": share } = flags as Record<string, string | undefined>;
  if (share !== undefined && !(Number(share) > 0 && Number(share) < 1)) {
    throw new UsageError(`--test-fraction must be between 0 and 1, got ${show(share)}`);
  }
  const header = choiceFlag(flags, "header", ["true", "false"]);
  return {
    target,
    seed,
    encoding,
    task: choiceFlag(flags, "task", ["classification", "regression"]),
    format: choiceFlag(flags, "format", ["csv", "libsvm"]),
    decimal: choiceFlag(flags, "decimal", [".", ","]),
    header: header && header === "true",
    delimiter: delimiter === "tab" || delimiter === "\\t" ? "\t" : delimiter,
    ignore: listFlag(flags, "ignore"),
    text: listFlag(flags, "text"),
    testFraction: share === undefined ? undefined : Number(share),
    limits: Object.fromEntries(
      Object.entries(LIMIT_FLAGS).map(([key, name]) => [key, wholeFlag(flags, name, 1)]),
    ),
  };
}

/** Gives nothing if it asks for help. */
export function parseRequest(args: readonly string[]): Request | undefined {
  const types = Object.values(FLAGS).flat().map(([name, value]) =>
    [name, { type: value ? "string" : "boolean", multiple: LIST_FLAGS.includes(name) }] as const
  );
  const { values: flags, positionals } = parseFlags(args, {
    ...Object.fromEntries(types),
    help: { type: "boolean", short: "h" },
  });
  if (flags.help) return undefined;
  if (positionals.length !== 1) {
    throw new UsageError(
      `Expected one data file, got ${positionals.length === 0 ? "none" : show(positionals)}`,
    );
  }
  const [file] = positionals;
  const seed = wholeFlag(flags, "seed", 0, 4e9) ?? 0;
  const hidden = `${flags.hidden ?? 64}`;
  const stem = basename(file).replace(/(?<=.)(\.[^.]+)?(\.gz)?$/i, "");
  return {
    file,
    table: tableOptions(flags, seed),
    methods: methodNames(listFlag(flags, "methods")),
    hidden: hidden === "none" ? [] : hidden.split(",").map((width) => whole("hidden", width, 1)),
    batchSize: wholeFlag(flags, "batch-size", 1) ?? 64,
    steps: wholeFlag(flags, "steps", 1),
    seeds: wholeFlag(flags, "seeds", 1, 10_000) ?? 3,
    seed,
    device: choiceFlag(flags, "device", DEVICE_NAMES) ?? "cpu",
    workers: wholeFlag(flags, "workers", 1, 1024),
    out: (flags.out as string | undefined) || join("gradus-out", stem),
    json: flags.json === true,
  };
}

/** The readers' errors name options as code gives them; this says which flags those are. */
export function flagHint(message: string): string {
  const flagOf: Record<string, string> = {
    ...Object.fromEntries(Object.entries(LIMIT_FLAGS).map(([key, name]) => [`limits.${key}`, name])),
    ...Object.fromEntries(
      ["task", "ignore", "text", "header", "delimiter", "decimal", "encoding", "format", "target"].map((
        name,
      ) => [name, name]),
    ),
    testFraction: "test-fraction",
  };
  const hints = Object.entries(flagOf).filter(([key]) => message.includes(`"${key}"`))
    .map(([key, flag]) => `"${key}" is --${flag}`);
  return hints.length > 0 ? `. On the command line, ${hints.join(" and ")}` : "";
}

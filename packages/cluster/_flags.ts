// The worker's command line.

import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { option, resolveOptions, show } from "@gradus/core/authoring";
import { NAME, TIMEOUT } from "./_wire.ts";

export const HELP = `Usage: worker MODULE [options]

Takes jobs from Redis, and does them with the default export of MODULE: the runs of an experiment, or
with --shard the rounds of a federation. Ctrl-C finishes the jobs under way; a second one does not.

  --redis URL       redis://[user:password@]host[:port][/database], or rediss:// for TLS. Default: the
                    variable GRADUS_REDIS, which keeps a password out of the list of processes
  --name NAME       The name that the client gives to connect(). Default: default
  --threads N       How many runs to do at once. Default: the cores
  --shard I[,J...]  The workers of the federation to be, from 0. Each gets a thread
  --folder PATH     Where those keep their state for a restart. Default: gradus-out/cluster
  --ca FILE         The certificate of the authority to trust for TLS
  --timeout-ms N    Give up once Redis has not answered for this long. Default: 60000
  --lock-ms N       A job goes to another worker 1 to 2 times this long after this one died. Default: 10000`;

export interface Settings {
  readonly module: string;
  readonly url: string;
  readonly name: string;
  readonly threads: number;
  readonly shards: readonly number[];
  readonly folder: string;
  readonly ca?: string;
  readonly timeoutMs: number;
  readonly lockMs: number;
}

const TEXT = { type: "string" } as const;
const FLAGS = {
  redis: TEXT,
  name: TEXT,
  threads: TEXT,
  shard: { ...TEXT, multiple: true },
  folder: TEXT,
  ca: TEXT,
  "timeout-ms": TEXT,
  "lock-ms": TEXT,
  help: { type: "boolean", short: "h" },
} as const;

function refuse(reason: string): never {
  throw new TypeError(`Cannot start a worker: ${reason}`);
}

function numeric(text?: string): number | string | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Number(text) : text;
}

/** The settings, or nothing if help is asked for. */
export function parseSettings(args: readonly string[], defaultUrl?: string): Settings | undefined {
  // Any other place for the URL would get it, and its password, quoted in an error.
  if (
    args.some((arg, i) =>
      /rediss?:\/\//i.test(arg) && !arg.startsWith("--redis=") && args[i - 1] !== "--redis"
    )
  ) {
    refuse("the URL of Redis must follow --redis");
  }
  const { values, positionals } = parseArgs({ args: [...args], options: FLAGS, allowPositionals: true });
  if (values.help) return undefined;
  if (positionals.length !== 1) refuse(`it takes one module, got ${positionals.length}`);
  const shards = values.shard?.flatMap((list) => list.split(",")) ?? [];
  if (!shards.every((index) => /^\d+$/.test(index)) || new Set(shards.map(Number)).size < shards.length) {
    refuse(`--shard must list different whole numbers, got ${show(shards.join())}`);
  }
  if (shards.length > 0 && values.threads) refuse("--threads is for runs; each --shard has one thread");
  const checked = resolveOptions("a worker", {
    "--name": values.name,
    "--threads": numeric(values.threads),
    "--timeout-ms": numeric(values["timeout-ms"]),
    "--lock-ms": numeric(values["lock-ms"]),
  }, {
    "--name": NAME,
    "--threads": option.integer("[1, 1024]", availableParallelism()),
    "--timeout-ms": TIMEOUT,
    "--lock-ms": option.integer("[100, 2000000000]", 10_000),
  });
  const [module] = positionals;
  return {
    // Two letters at least, so that a Windows drive is not taken for a scheme.
    module: /^[a-z]{2,}:/.test(module) ? module : pathToFileURL(module).href,
    url: values.redis ?? defaultUrl ?? refuse("give the URL of Redis with --redis, or in GRADUS_REDIS"),
    name: checked["--name"],
    threads: checked["--threads"],
    shards: shards.map(Number),
    folder: values.folder ?? "gradus-out/cluster",
    ca: values.ca && readFileSync(values.ca, "utf8"),
    timeoutMs: checked["--timeout-ms"],
    lockMs: checked["--lock-ms"],
  };
}

/** `deno task reproduce [NAME...] [--json]`: runs the experiments in reproductions/, one per paper. */
import { print, readRequest } from "./command_line.ts";
import type { Finding, Reproduction } from "./finding.ts";

const FOLDER = new URL("reproductions/", import.meta.url);

function verdict({ holds, expected = true }: Finding): string {
  if (expected) return holds ? "holds" : "FAILS";
  return holds ? "holds, though not expected to at this scale" : "does not hold, as is known at this scale";
}

async function* findingsOf(name: string): AsyncGenerator<Finding> {
  const reproduction: Reproduction = (await import(new URL(`${name}.ts`, FOLDER).href)).default;
  let count = 0;
  for await (const finding of reproduction()) {
    if (!Number.isFinite(finding.value)) {
      throw new RangeError(`The value of "${finding.claim}" must be finite, got ${finding.value}`);
    }
    count++;
    yield finding;
  }
  if (count === 0) throw new Error("It measured nothing");
}

const known = [...Deno.readDirSync(FOLDER)].flatMap(({ name }) =>
  name.match(/^([a-z0-9-]+)\.ts$/)?.[1] ?? []
);
const { names, json } = readRequest("reproduce", known.sort());
const rows: ({ name: string } & Omit<Finding, "expected">)[] = [];
const failed = new Set<string>();

for (const name of names) {
  if (json) console.error(name);
  else print(name);
  try {
    for await (const finding of findingsOf(name)) {
      const { claim, value, holds, expected = true } = finding;
      rows.push({ name, claim, value, holds });
      if (expected && !holds) failed.add(name);
      if (!json) print(`  ${claim}: ${Number(value.toPrecision(4))} (${verdict(finding)})`);
    }
  } catch (error) {
    console.error(`Cannot reproduce ${name}:`, error);
    failed.add(name);
  }
}

if (json) print(JSON.stringify(rows, null, 2));
else print(`${rows.filter(({ holds }) => holds).length} of ${rows.length} claims hold`);
if (failed.size > 0) console.error(`Failed: ${[...failed].join(", ")}`);
Deno.exit(failed.size > 0 ? 1 : 0);

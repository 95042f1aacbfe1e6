/** `deno task test [PATH...] [--filter TEXT]`: tests, doc-comment examples and Markdown snippets. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { tally } from "./junit.ts";
import { exists, fromCaller, quit, ROOT } from "./repo.ts";
import { adapterFlag, hasRealStd } from "./std_adapter/select.ts";

function readArguments(): { paths: string[]; filter?: string } {
  try {
    const { values, positionals } = parseArgs({
      args: Deno.args,
      options: { filter: { type: "string" } },
      allowPositionals: true,
    });
    const paths = positionals.map(fromCaller);
    const missing = paths.find((path) => !exists(path));
    if (missing) quit(`Cannot run tests: "${missing}" does not exist`);
    return { paths, filter: values.filter };
  } catch (error) {
    quit(`${(error as Error).message}\nUsage: deno task test [PATH...] [--filter TEXT]`);
  }
}

const { paths, filter } = readArguments();
const flags = filter === undefined ? [] : [`--filter=${filter}`];
const scratch = Deno.makeTempDirSync({ prefix: "gradus-test-" });
const report = join(scratch, "report.xml");
if (paths.length === 0) flags.push("--parallel");
if (!await hasRealStd()) {
  console.log("@std is not in Deno's cache (`deno install` fetches it): using _tools/std_adapter");
  flags.push(adapterFlag(scratch));
}

const { success } = await new Deno.Command(Deno.execPath(), {
  args: ["test", "-A", "--doc", "--no-check", `--junit-path=${report}`, ...flags, ...paths],
  cwd: ROOT,
  env: { RUST_BACKTRACE: "0" },
}).spawn().status;
const { passed, failed, skipped } = tally(exists(report) ? Deno.readTextFileSync(report) : "", filter);
Deno.removeSync(scratch, { recursive: true });

const skipsFail = Deno.env.get("GRADUS_REQUIRE_ALL") === "1";
if (skipped.length > 0) {
  console.log(
    `${skipped.length} skipped${skipsFail ? ", and GRADUS_REQUIRE_ALL=1 makes each a failure" : ""}:`,
  );
  for (const name of skipped) console.log(`  ${name}`);
}
const ranNothing = success && passed + skipped.length === 0;
if (ranNothing) console.log("No test ran");
// A module that throws while loading fails the run without a line in the report.
const failures = Math.max(failed, success ? 0 : 1) + (skipsFail ? skipped.length : 0);
console.log(`${passed} passed, ${failures} failed`);
Deno.exit(failures > 0 || ranNothing ? 1 : 0);

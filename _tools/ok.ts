/** `deno task ok [PATH...]`: every check short of running tests, on the repository or on the given paths. */
import { sep } from "node:path";
import { listingProblems } from "./api/listing.ts";
import { docProblems } from "./checks/docs.ts";
import { lockProblems, manifestProblems } from "./checks/manifests.ts";
import { vectorProblems } from "./checks/vectors.ts";
import { type Package, readPackages } from "./packages.ts";
import { deno, exists, filesUnder, fromCaller, fromRoot, isTestFile, quit, ROOT } from "./repo.ts";
import { adapterFlag } from "./std_adapter/select.ts";

const paths = Deno.args.map(fromCaller).filter((path) => path !== ROOT);
const missing = paths.find((path) => !exists(path));
if (missing) quit(`Cannot check "${missing}": it does not exist\nUsage: deno task ok [PATH...]`);
const everything = paths.length === 0;
const packages = readPackages().filter(({ folder }) =>
  everything || paths.some((path) => (folder + sep).startsWith(path + sep))
);
const code = (everything ? [ROOT] : paths).flatMap(filesUnder).filter((file) => /\.(tsx?|m?js)$/.test(file));

async function problemsOf(args: string[], cwd?: string): Promise<string[]> {
  const { success, stdout, stderr } = await deno(args, cwd);
  return success ? [] : [(stdout + stderr).replace(/^(Check|Download) .*\n/gm, "")];
}

async function inEachPackage(check: (one: Package) => Promise<string[]>): Promise<string[]> {
  const problems: string[] = [];
  for (const one of packages) problems.push(...await check(one));
  return problems;
}

async function typeProblems(): Promise<string[]> {
  const sources = code.filter((file) => !isTestFile(file) || file.endsWith("_bench.ts"));
  if (sources.length === 0) return [];
  const scratch = Deno.makeTempDirSync({ prefix: "gradus-ok-" });
  try {
    // Short paths keep the command line within what Windows allows.
    return await problemsOf(["check", adapterFlag(scratch), ...sources.map(fromRoot)]);
  } finally {
    Deno.removeSync(scratch, { recursive: true });
  }
}

const PUBLISH = ["publish", "--dry-run", "--allow-dirty"];

const steps: [name: string, applies: boolean, check: () => string[] | Promise<string[]>][] = [
  ["format", true, () => problemsOf(["fmt", "--check", "--permit-no-files", ...paths])],
  ["lint and floors", code.length > 0, () => problemsOf(["lint", "--permit-no-files", ...paths])],
  ["types", code.length > 0, typeProblems],
  ["manifests", packages.length > 0, () => [...packages.flatMap(manifestProblems), ...lockProblems()]],
  ["documentation", packages.length > 0, () => docProblems(packages)],
  ["vectors", packages.length > 0, () => inEachPackage(vectorProblems)],
  ["API listing", everything, () => listingProblems(packages)],
  [
    "publishing",
    packages.length > 0,
    () => everything ? problemsOf(PUBLISH) : inEachPackage(({ folder }) => problemsOf(PUBLISH, folder)),
  ],
];

const failed: string[] = [];
for (const [name, applies, check] of steps) {
  if (!applies) continue;
  const problems = await Promise.try(check).catch((error) => [String(error)]);
  console.log(`${problems.length > 0 ? "FAILED" : "ok"} ${name}`);
  for (const problem of problems) console.log(problem.trimEnd().replace(/^/gm, "    "));
  if (problems.length > 0) failed.push(name);
}
console.log(failed.length > 0 ? `Failed: ${failed.join(", ")}` : "All checks passed");
Deno.exit(failed.length > 0 ? 1 : 0);

/** `deno doc --lint`, for some of the packages. */
import { sep } from "node:path";
import { entryPoints, type Package, readPackages } from "../packages.ts";
import { deno } from "../repo.ts";
import { floorOf } from "./floors.ts";

/** The documentation errors of the given packages. */
export async function docProblems(packages: Package[]): Promise<string[]> {
  // Deno takes a sibling's type for private unless the sibling is documented in the same run.
  const siblings = readPackages().filter((other) => packages.some((one) => mayUse(one, other)));
  const { success, stderr } = await deno(["doc", "--lint", ...entryPoints([...packages, ...siblings])]);
  if (success) return [];
  const diagnostics = stderr.split(/^(?=error[[:])/m).filter((text) => text.startsWith("error["));
  if (diagnostics.length === 0) return [stderr];
  return diagnostics.filter((text) => {
    const place = text.match(/--> (.*)/)?.[1] ?? "";
    return packages.some(({ folder }) => place.startsWith(folder + sep)) ||
      !siblings.some(({ folder }) => place.startsWith(folder + sep));
  });
}

function mayUse(user: Package, used: Package): boolean {
  const [from = 0, to = 0] = [user, used].map(({ name }) => floorOf(name.replace("@gradus/", "")));
  return to < from;
}

/** Stops a release whose tag, such as v0.1.0, is not the version of every package. */
import { readPackages } from "./packages.ts";
import { quit } from "./repo.ts";

const [tag] = Deno.args;
const others = readPackages().filter(({ version }) => `v${version}` !== tag);
if (others.length > 0) {
  const versions = others.map(({ name, version }) => `${name} is at ${version}`);
  quit(`Cannot publish: the tag "${tag}" must be "v" and each package's version, but ${versions.join(", ")}`);
}

/** Builds the playground's static files. */
import { meanPool } from "@gradus/data";
import { loadMnist } from "@gradus/data/mnist";
import { join } from "node:path";
import { bundle } from "./bundle.ts";
import { DIGITS_FILE, encodeDigits } from "./digits_file.ts";

/** Every file of the site, by name. They refer to each other by relative URLs, so any folder of any host will do. */
export async function buildSite(): Promise<Map<string, Uint8Array>> {
  const here = (name: string) => join(import.meta.dirname!, name);
  const entryPoints = ["main.ts", "worker.ts"].map(here);
  const { files } = await bundle({ entryPoints, splitting: true, minify: true });
  const { train, test } = await loadMnist();
  return files
    .set("index.html", await Deno.readFile(here("index.html")))
    .set("style.css", await Deno.readFile(here("style.css")))
    .set(DIGITS_FILE, encodeDigits({ train: meanPool(train, 2), test: meanPool(test, 2) }));
}

/** `deno task api`: rewrites the listing of the public API. */
import { dirname } from "node:path";
import { listApi, LISTING_PATH } from "./api/listing.ts";
import { readPackages } from "./packages.ts";
import { fromRoot } from "./repo.ts";

Deno.mkdirSync(dirname(LISTING_PATH), { recursive: true });
Deno.writeTextFileSync(LISTING_PATH, await listApi(readPackages()));
console.log(`Wrote ${fromRoot(LISTING_PATH)}`);

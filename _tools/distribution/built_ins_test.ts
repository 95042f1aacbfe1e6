import { assertEquals } from "@std/assert";
import { readPackages } from "../packages.ts";
import { filesUnder, fromRoot, isTestFile } from "../repo.ts";

/** Deno has these and Node 20 does not. Packing lowers syntax, but supplies no built-ins. */
const TOO_NEW = new RegExp(
  [
    /\.((keys|values|entries)\(|matchAll\([^()]*)\)\s*\.(map|filter|flatMap|some|every|find|reduce|forEach|take|drop|toArray)\(/,
    /\.(union|intersection|difference|isSubsetOf|isSupersetOf|isDisjointFrom|toBase64|toHex|getOrInsert\w*)\(/,
    /\b(Iterator\.from|Array\.fromAsync|(Object|Map)\.groupBy|Promise\.(withResolvers|try)|RegExp\.escape)\(/,
    /\b(Error\.isError|Math\.(sumPrecise|f16round)|Uint8Array\.from(Base64|Hex))\(/,
    /\bnew ((Async)?DisposableStack|SuppressedError|Float16Array)\b/,
  ].map(({ source }) => source).join("|"),
  "g",
);

Deno.test("the packages use no built-in that Node 20 lacks", () => {
  const uses = readPackages().flatMap(({ folder }) => filesUnder(folder))
    .filter((file) => file.endsWith(".ts") && !isTestFile(file))
    .flatMap((file) =>
      (Deno.readTextFileSync(file).match(TOO_NEW) ?? []).map((use) => `${fromRoot(file)}: ${use}`)
    );
  assertEquals(uses, []);
});

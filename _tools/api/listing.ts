/** The public API as text: sorted, and without comments or places, so that only a real change alters it. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { entryPoints, type Package } from "../packages.ts";
import { deno, exists, ROOT } from "../repo.ts";
import {
  annotation,
  byName,
  type Doc,
  printMembers,
  printSignature,
  printType,
  printTypeArguments,
  printTypeParameters,
} from "./print_type.ts";

/** Where the listing is kept. */
export const LISTING_PATH: string = join(ROOT, "docs", "api.txt");

const HEADER = "The public API of Gradus. `deno task api` writes this file, and `deno task ok` compares it.";

function printDeclaration(name: string, { kind, def }: Doc): string[] {
  const block = (head: string, members: string[]) => [head, ...members.map((member) => `  ${member}`)];
  const generic = name + printTypeParameters(def);
  const heritage = (word: string, types: Doc[] = []) =>
    types.length > 0 ? ` ${word} ${types.map(printType).join(", ")}` : "";
  switch (kind) {
    case "function":
      return [`function ${name}${printSignature(def)}`];
    case "variable":
      return [`${def.kind} ${name}${annotation(def.tsType)}`];
    case "typeAlias":
      return [`type ${generic} = ${printType(def.tsType)}`];
    case "interface":
      return block(`interface ${generic}${heritage("extends", def.extends)}`, printMembers(def));
    case "class": {
      const parent = def.extends ? ` extends ${def.extends}${printTypeArguments(def.superTypeParams)}` : "";
      const head = `${def.isAbstract ? "abstract " : ""}class ${generic}${parent}`;
      return block(head + heritage("implements", def.implements), printMembers(def));
    }
    case "enum":
      return block(`enum ${name}`, def.members.map((member: Doc) => member.name + annotation(member.init)));
    case "namespace":
      return block(`namespace ${name}`, printSymbols(def.elements));
    case "reference":
      return [`export ${name}`];
    default:
      throw new TypeError(`Cannot list the API: no rule prints "${name}", of kind "${kind}"`);
  }
}

function printSymbols(symbols: Doc[] = []): string[] {
  return symbols.toSorted((a, b) => byName(a.name, b.name)).flatMap(({ name, declarations }) => {
    const exported = (declarations as Doc[]).filter(({ declarationKind }) => declarationKind !== "private");
    // The body of an overloaded function has a signature of its own, which callers cannot use.
    const overloads = exported.filter(({ kind }) => kind === "function").length > 1;
    return exported
      .filter(({ def }) => !(overloads && def.hasBody))
      .flatMap((declaration) => printDeclaration(name, declaration));
  });
}

/** Lists every entry point. `export NAME` marks a name that another entry point spells out. */
export async function listApi(packages: Package[]): Promise<string> {
  const { success, stdout, stderr } = await deno(["doc", "--json", ...entryPoints(packages)]);
  if (!success) throw new Error(`Cannot list the API: ${stderr}`);
  const { nodes } = JSON.parse(stdout);
  const sections = packages.flatMap(({ name, exports }) =>
    Object.keys(exports).sort().map((subpath) => {
      const { symbols } = nodes[pathToFileURL(exports[subpath]).href];
      return [`# ${name}${subpath.slice(1)}`, ...printSymbols(symbols)].join("\n");
    })
  );
  return [HEADER, ...sections].join("\n\n") + "\n";
}

/** Each line of a listing with the entry point and declaration that it stands under. */
function qualifiedLines(listing: string): Set<string> {
  let [section, owner] = ["", ""];
  return new Set(
    listing.split("\n").filter(Boolean).map((line) => {
      if (line.startsWith("# ")) return section = line.slice(2);
      if (line.startsWith(" ")) return `${section}: ${owner}: ${line.trim()}`;
      owner = line.match(/^(abstract )?\w+ [\w$]+/)?.[0] ?? line;
      return `${section}: ${line}`;
    }),
  );
}

/** The lines that one listing has and the other lacks, marked "-" and "+". */
export function listingChanges(before: string, after: string): string[] {
  const [old, current] = [before, after].map(qualifiedLines);
  return [
    ...[...old.difference(current)].map((line) => `- ${line}`),
    ...[...current.difference(old)].map((line) => `+ ${line}`),
  ];
}

/** How the packages differ from the committed listing. */
export async function listingProblems(packages: Package[]): Promise<string[]> {
  const current = await listApi(packages);
  if (!exists(LISTING_PATH)) return ["docs/api.txt is missing: run `deno task api`"];
  const committed = Deno.readTextFileSync(LISTING_PATH);
  if (committed === current) return [];
  return [
    ...listingChanges(committed, current),
    'The API differs from docs/api.txt. A "-" line may break users; if the change is meant, run `deno task api`',
  ];
}

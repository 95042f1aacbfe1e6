import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { listApi, listingChanges } from "./listing.ts";

const SOURCE = `
export function pick(x: number): number;
export function pick<T extends object = {}>(x: T, ...keys: (keyof T)[]): x is T;
export function pick(x: unknown): unknown { return x; }
export abstract class Box<T> extends Set<T> implements Disposable {
  #hidden = 1;
  private secret = 2;
  static readonly limit: 3 = 3;
  constructor(size: number = 1) { super(); }
  get label(): string { return ""; }
  async take<K>({ key }: { key?: K } = {}): Promise<this> { return this; }
  [Symbol.dispose](): void {}
}
export interface Options extends Partial<Error> { readonly lr?: number; (step: number): void; [name: string]: unknown }
export type Flat<T> = T extends (infer U)[] ? { -readonly [K in keyof U]?: U[K] } : [\`a\${string}\`, (() => void)?];
`;

const LISTING = `# @gradus/sample/sub
abstract class Box<T> extends Set<T> implements Disposable
  new (size?: number)
  static readonly limit: 3
  [Symbol.dispose](): void
  get label(): string
  take<K>(_?: { key?: K }): Promise<this>
type Flat<T> = T extends (infer U)[] ? { -readonly [K in keyof U]?: U[K] } : [\`a\${string}\`, (() => void)?]
interface Options extends Partial<Error>
  (step: number): void
  [name: string]: unknown
  readonly lr?: number
function pick(x: number): number
function pick<T extends object = {}>(x: T, ...keys: (keyof T)[]): x is T
`;

Deno.test("listApi() gives the signatures and members that users can reach", async () => {
  const folder = Deno.makeTempDirSync();
  try {
    const file = join(folder, "sub.ts");
    Deno.writeTextFileSync(file, SOURCE);
    const listing = await listApi([{ name: "@gradus/sample", exports: { "./sub": file } }]);
    assertEquals(listing.slice(listing.indexOf("# ")), LISTING);
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
});

Deno.test("listingChanges() says where a changed member belongs", () => {
  assertEquals(listingChanges(LISTING, LISTING.replace("lr?", "lr")), [
    "- @gradus/sample/sub: interface Options: readonly lr?: number",
    "+ @gradus/sample/sub: interface Options: readonly lr: number",
  ]);
});

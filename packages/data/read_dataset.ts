import { checkChoice, checkKeys, list, show } from "./_check.ts";
import { cacheFolder, dataFolders, files, ifPresent, writeAtomically } from "./_host.ts";
import { type Dataset, DATASETS } from "./catalog.ts";
import { resolveLimits } from "./limits.ts";
import { hex, type Source, unpackAll } from "./source.ts";

/** Where {@linkcode readDataset} looks. */
export interface DatasetOptions {
  /** Folders to search first, with their direct sub-folders. Default: those that `GRADUS_DATA` lists. */
  folders?: readonly string[];
  /** The folder that keeps downloads. Default: `GRADUS_CACHE`, or `gradus` in the user's cache folder. */
  cache?: string;
  /** Whether to download a file that is not found. Default: only when there are no `folders`. */
  download?: boolean;
  /** Stops a download. Default: a timeout of ten minutes. */
  signal?: AbortSignal;
}

const DOWNLOAD_TIMEOUT_MS = 600_000;

function describe(dataset: string | Dataset): Dataset {
  if (typeof dataset === "string") {
    const known = DATASETS.find(({ name }) => name === dataset.replace(/\.gz$/, ""));
    if (known) return known;
    const names = list(DATASETS.map(({ name }) => name), Infinity);
    throw new RangeError(`Cannot read data set ${show(dataset)}: the known names are ${names}`);
  }
  if (typeof dataset?.name !== "string" || !/^[^./\\:][^/\\:]*$/.test(dataset.name)) {
    throw new TypeError(
      `Cannot read data set: "name" must be a file's base name, got ${show(dataset?.name)}`,
    );
  }
  if (!/^[0-9a-f]{64}$/i.test(dataset.sha256)) {
    throw new TypeError(`Cannot read data set: "sha256" must be 64 hex digits, got ${show(dataset.sha256)}`);
  }
  return dataset;
}

/** The unpacked bytes of `source`, or what is wrong with them. */
async function verify(source: Source, { sha256 }: Dataset): Promise<Uint8Array | string> {
  let bytes: Uint8Array;
  try {
    bytes = await unpackAll("unpack it", source, resolveLimits("unpack it"));
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof RangeError) {
      return `is unreadable (${error.message})`;
    }
    throw error;
  }
  const actual = hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as BufferSource)));
  return actual === sha256.toLowerCase() ? bytes : `has SHA-256 ${actual} instead of ${sha256}`;
}

async function* candidates(name: string, folders: readonly string[]): AsyncGenerator<string> {
  for (const folder of folders) {
    yield* [`${folder}/${name}`, `${folder}/${name}.gz`];
    for (const entry of await ifPresent(files!.readdir(folder)) ?? []) {
      // An unrelated sub-folder that cannot be listed must not end the search.
      const inside = await files!.readdir(`${folder}/${entry}`).catch((): string[] => []);
      yield* [name, `${name}.gz`].filter((file) => inside.includes(file)).map((file) =>
        `${folder}/${entry}/${file}`
      );
    }
  }
}

async function fetchVerified(url: string, dataset: Dataset, signal?: AbortSignal): Promise<Uint8Array> {
  const response = await fetch(url, { signal: signal ?? AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) });
  if (!response.ok || !response.body) {
    await response.body?.cancel();
    throw new Error(`HTTP status ${response.status}`);
  }
  const result = await verify(response.body, dataset);
  if (typeof result === "string") throw new Error(`the download ${result}`);
  return result;
}

/**
 * The unpacked bytes of a public data file, checked against its SHA-256.
 *
 * Looks in the folders of `GRADUS_DATA`, then in the cache. A file in neither is downloaded into the cache,
 * unless `GRADUS_DATA` is set: whoever keeps their own folders gets an error that says where to put it.
 * A browser has no folders, and downloads each time.
 *
 * @example
 * ```ts ignore
 * import { readLibsvm } from "@gradus/data";
 * import { readDataset } from "@gradus/data/datasets";
 *
 * const { x, y } = await readLibsvm(await readDataset("a9a.libsvm"));
 * ```
 *
 * @param file A name from {@linkcode DATASETS}, or the description of a file of your own.
 * @param options Where to look, and whether to download.
 */
export async function readDataset(file: string | Dataset, options: DatasetOptions = {}): Promise<Uint8Array> {
  const dataset = describe(file);
  const { name, url } = dataset;
  const action = `read data set ${show(name)}`;
  checkKeys(action, options, ["folders", "cache", "download", "signal"]);
  checkChoice(action, "download", options.download, [true, false]);
  const { folders = dataFolders(), cache = cacheFolder(), download = folders.length === 0, signal } = options;
  if (!Array.isArray(folders)) {
    throw new TypeError(`Cannot ${action}: "folders" must be an array, got ${show(folders)}`);
  }

  let rejected = "";
  for await (const path of files ? candidates(name, [...folders, cache]) : []) {
    const found = await ifPresent(files!.readFile(path));
    if (!found) continue;
    // Node's Buffer is a Uint8Array whose `slice` does not copy.
    const result = await verify(new Uint8Array(found.buffer, found.byteOffset, found.length), dataset);
    if (typeof result !== "string") return result;
    rejected += `\nThe file ${path} ${result}`;
  }

  const advice = `\nSave ${url ?? "your copy"} as ${cache}/${name}, ` +
    `or under that name in a folder that GRADUS_DATA lists${rejected}`;
  const failure = (reason: string, cause?: unknown): Error =>
    new Error(`Cannot ${action}: ${reason}${files ? advice : ""}`, { cause });
  const absent = files ? `it is not in ${[...folders, cache].join(", ")}` : "this runtime has no file system";
  if (url === undefined) throw failure(`${absent}, and no public copy is known to hold the same bytes`);
  if (!download) {
    throw failure(`${absent}, and downloads are off (GRADUS_DATA turns them off, "download: true" on)`);
  }
  const bytes = await fetchVerified(url, dataset, signal).catch((cause) => {
    signal?.throwIfAborted();
    throw failure(`the download failed (${(cause as Error).message})`, cause);
  });
  await writeAtomically(cache, name, bytes).catch((cause) => {
    throw new Error(
      `Cannot ${action}: the cache ${cache} is not writable; set GRADUS_CACHE to a folder that is`,
      {
        cause,
      },
    );
  });
  return bytes;
}

import { checkChoice, checkInteger, checkKeys } from "./_check.ts";
import { utf16Of } from "./_decode.ts";
import { LibsvmParser } from "./_libsvm_parser.ts";
import type { Csr } from "./csr.ts";
import { type Limits, resolveLimits } from "./limits.ts";
import { concat, type Source, unpack, withHead } from "./source.ts";

/** Options of {@linkcode readLibsvm}. */
export interface LibsvmOptions {
  /** The number of features. Default: as many as the highest index in the file needs. */
  cols?: number;
  /** Whether indices start at 0 instead of 1. Default: whether the file holds an index 0. */
  zeroBased?: boolean;
  /** Whether a row has any number of labels, separated by commas. Default: `false`. */
  multilabel?: boolean;
  /** Overrides the limits on `bytes`, `rows` and `featureIndex`. */
  limits?: Partial<Limits>;
}

/** The contents of a LIBSVM file. */
export interface SparseExamples<Y = Float64Array> {
  /** The features, one example a row. */
  readonly x: Csr;
  /** The label of each row, as written. */
  readonly y: Y;
  /** Whether the file's first feature was taken to have index 0. Those in `x` always start at 0. */
  readonly zeroBased: boolean;
}

const ACTION = "read LIBSVM";
const LF = 10, CR = 13;

/** The text in `source` as UTF-8 without a byte-order mark. */
async function* utf8Chunks(source: Source, limits: Limits): AsyncGenerator<Uint8Array> {
  const encoder = new TextEncoder();
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let first = true;
  for await (let chunk of withHead(unpack(ACTION, source, limits), 8)) {
    if (first) {
      const encoding = utf16Of(chunk);
      if (encoding) decoder = new TextDecoder(encoding);
      if (chunk[0] === 0xef && chunk[1] === 0xbb && chunk[2] === 0xbf) chunk = chunk.subarray(3);
      first = false;
    }
    yield decoder ? encoder.encode(decoder.decode(chunk, { stream: true })) : chunk;
  }
  if (decoder) yield encoder.encode(decoder.decode());
}

/**
 * Reads the LIBSVM (SVMlight) format, `label index:value index:value ...`, into a sparse matrix. A stream is
 * parsed as it arrives. Comments after `#`, empty lines and `qid:` fields are skipped.
 *
 * @example
 * ```ts
 * import { readLibsvm, toDense } from "@gradus/data";
 * import { assertEquals } from "@std/assert";
 *
 * const { x, y } = await readLibsvm("+1 1:0.5 3:2\n-1 2:4\n");
 * assertEquals([...y], [1, -1]);
 * assertEquals([...toDense(x)], [0.5, 0, 2, 0, 4, 0]);
 * ```
 *
 * @throws {SyntaxError} On a malformed line, which the message names by number.
 */
export function readLibsvm(
  source: Source,
  options?: LibsvmOptions & { multilabel?: false },
): Promise<SparseExamples>;
/** Reads a LIBSVM file in which each row has a list of labels. */
export function readLibsvm(
  source: Source,
  options: LibsvmOptions & { multilabel: true },
): Promise<SparseExamples<number[][]>>;
export async function readLibsvm(
  source: Source,
  options: LibsvmOptions = {},
): Promise<SparseExamples<Float64Array | number[][]>> {
  checkKeys(ACTION, options, ["cols", "zeroBased", "multilabel", "limits"]);
  const { cols, zeroBased, multilabel = false } = options;
  if (cols !== undefined) checkInteger(ACTION, "cols", cols, 1);
  checkChoice(ACTION, "zeroBased", zeroBased, [true, false]);
  checkChoice(ACTION, "multilabel", multilabel, [true, false]);
  const limits = resolveLimits(ACTION, options.limits);
  if (limits.featureIndex >= 2 ** 32) {
    throw new RangeError(
      `Cannot ${ACTION}: "limits.featureIndex" must be below 2^32, got ${limits.featureIndex}`,
    );
  }

  const parser = new LibsvmParser({ cols, zeroBased, multilabel, limits });
  let unfinished: Uint8Array[] = [];
  for await (const chunk of utf8Chunks(source, limits)) {
    let end = chunk.length;
    while (end > 0 && chunk[end - 1] !== LF && chunk[end - 1] !== CR) end--;
    if (end > 0) {
      parser.push(concat([...unfinished, chunk.subarray(0, end)]));
      unfinished = [];
    }
    if (end < chunk.length) unfinished.push(new Uint8Array(chunk.subarray(end)));
  }
  parser.push(concat([...unfinished, Uint8Array.of(LF)]));
  const examples = parser.finish();
  return multilabel ? { ...examples, y: parser.labelSets } : examples;
}

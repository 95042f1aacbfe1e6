/**
 * Reads and writes the safetensors format.
 *
 * @example
 * ```ts
 * import { decodeSafetensors, encodeSafetensors } from "@gradus/core/safetensors";
 * import { assertEquals } from "@std/assert";
 *
 * const bytes = encodeSafetensors({ w: { shape: [2], data: Float32Array.of(1, 2) } }, { note: "hello" });
 * assertEquals(decodeSafetensors(bytes).tensors.w.data, Float32Array.of(1, 2));
 * ```
 *
 * @module
 */

import { show } from "./options.ts";

/** One tensor of a file. */
export interface StoredTensor {
  /** The lengths of its axes. */
  readonly shape: readonly number[];
  /** Its entries, row-major. F16 and BF16 are read as float32, and integer types other than U32 as float64. */
  readonly data: Float32Array | Float64Array | Uint32Array;
}

/** What a file holds. */
export interface Safetensors {
  /** The tensors, by name. They share no memory with the file's bytes. */
  readonly tensors: Readonly<Record<string, StoredTensor>>;
  /** The free text of the header. */
  readonly metadata: Readonly<Record<string, string>>;
}

const METADATA = "__metadata__";
/** The reference reader's limit. */
const LONGEST_HEADER = 100_000_000;

function fromHalf(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

const READERS = new Map<unknown, readonly [number, (bytes: ArrayBuffer) => StoredTensor["data"]]>([
  ["F64", [8, (bytes) => new Float64Array(bytes)]],
  ["F32", [4, (bytes) => new Float32Array(bytes)]],
  ["F16", [2, (bytes) => Float32Array.from(new Uint16Array(bytes), fromHalf)]],
  ["BF16", [
    2,
    (bytes) => new Float32Array(Uint32Array.from(new Uint16Array(bytes), (bits) => bits << 16).buffer),
  ]],
  ["U32", [4, (bytes) => new Uint32Array(bytes)]],
  ["I64", [8, (bytes) => Float64Array.from(new BigInt64Array(bytes), Number)]],
  ["I32", [4, (bytes) => new Float64Array(new Int32Array(bytes))]],
  ["U8", [1, (bytes) => new Float64Array(new Uint8Array(bytes))]],
  ["BOOL", [1, (bytes) => new Float64Array(new Uint8Array(bytes))]],
]);

/** The bytes of a file with these tensors. */
export function encodeSafetensors(
  tensors: Readonly<Record<string, StoredTensor>>,
  metadata: Readonly<Record<string, string>> = {},
): Uint8Array<ArrayBuffer> {
  // The widest types go first, which keeps all of them aligned.
  const sorted = Object.entries(tensors).sort(([, a], [, b]) =>
    b.data.BYTES_PER_ELEMENT - a.data.BYTES_PER_ELEMENT
  );
  let end = 0;
  const entries = sorted.map(([name, { shape, data }]) => {
    if (name === METADATA || shape.reduce((a, b) => a * b, 1) !== data.length) {
      throw new TypeError(
        `Cannot write tensor ${show(name)}: the name is reserved, or shape ${
          show(shape)
        } does not hold ${data.length} values`,
      );
    }
    const dtype = data instanceof Float64Array ? "F64" : data instanceof Float32Array ? "F32" : "U32";
    return [name, { dtype, shape, data_offsets: [end, end += data.byteLength] }];
  });
  const header = new TextEncoder().encode(
    JSON.stringify(Object.fromEntries([[METADATA, metadata], ...entries])),
  );
  let position = 8 + Math.ceil(header.length / 8) * 8;
  const bytes = new Uint8Array(position + end).fill(0x20, 8, position);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(position - 8), true);
  bytes.set(header, 8);
  for (const [, { data }] of sorted) {
    bytes.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), position);
    position += data.byteLength;
  }
  return bytes;
}

function malformed(reason: string): never {
  throw new SyntaxError(`Cannot read safetensors: ${reason}`);
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function isCounts(value: unknown): value is number[] {
  return Array.isArray(value) && value.every((count) => Number.isSafeInteger(count) && count >= 0);
}

function readHeader(bytes: Uint8Array): { header: Record<string, unknown>; dataStart: number } {
  if (bytes.length < 8) malformed(`the file is cut short, at ${bytes.length} bytes`);
  const length = new DataView(bytes.buffer, bytes.byteOffset).getBigUint64(0, true);
  if (length > LONGEST_HEADER) {
    malformed(`a header may take ${LONGEST_HEADER} bytes, and this one claims ${length}`);
  }
  const dataStart = 8 + Number(length);
  if (dataStart > bytes.length) {
    malformed(`the file is cut short, at ${bytes.length} of its header's ${dataStart} bytes`);
  }
  let header: unknown;
  try {
    header = JSON.parse(
      new TextDecoder("utf-8", { fatal: true }).decode(new Uint8Array(bytes.subarray(8, dataStart))),
    );
  } catch {
    malformed("the header is not JSON in UTF-8");
  }
  return isRecord(header) ? { header, dataStart } : malformed("the header is not a JSON object");
}

/** The tensors of a file. One that is cut short or inconsistent throws a `SyntaxError`. */
export function decodeSafetensors(bytes: Uint8Array): Safetensors {
  if (!(bytes instanceof Uint8Array)) {
    throw new TypeError(`Cannot read safetensors: expected a Uint8Array, got ${show(bytes)}`);
  }
  const { header: { [METADATA]: given, ...described }, dataStart } = readHeader(bytes);
  const metadata = given ?? {};
  if (!isRecord(metadata) || !Object.values(metadata).every((value) => typeof value === "string")) {
    malformed("the metadata must map strings to strings");
  }
  const entries = Object.entries(described).map(([name, entry]) => {
    const { dtype, shape, data_offsets: offsets } = isRecord(entry)
      ? entry
      : malformed(`${show(name)} is not an object`);
    const [width, read] = READERS.get(dtype) ??
      malformed(`${show(name)} has the unsupported dtype ${show(dtype)}`);
    if (
      !isCounts(shape) || !isCounts(offsets) || offsets.length !== 2 ||
      shape.reduce((a, b) => a * b, width) !== offsets[1] - offsets[0]
    ) {
      malformed(`${show(name)} has shape ${show(shape)}, which does not fit its offsets ${show(offsets)}`);
    }
    return { name, shape, read, begin: offsets[0], end: offsets[1] };
  }).sort((a, b) => a.begin - b.begin || a.end - b.end);
  const end = entries.reduce(
    (position, { name, begin, end }) =>
      begin === position ? end : malformed(`${show(name)} leaves a gap or overlaps another tensor`),
    0,
  );
  if (dataStart + end !== bytes.length) {
    malformed(
      `the file ${
        dataStart + end > bytes.length ? "is cut short" : "runs on"
      }: it has ${bytes.length} bytes, not ${dataStart + end}`,
    );
  }
  // Copying aligns the data too, which the format does not promise.
  const tensors = entries.map(({ name, shape, read, begin, end }) =>
    [name, {
      shape,
      data: read(new Uint8Array(bytes.subarray(dataStart + begin, dataStart + end)).buffer),
    }] as const
  );
  return { tensors: Object.fromEntries(tensors), metadata: metadata as Record<string, string> };
}

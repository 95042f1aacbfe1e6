import { checkKeys } from "./_check.ts";
import { type Limits, resolveLimits } from "./limits.ts";
import { hex, type Source, unpackAll } from "./source.ts";

/** The array in an IDX file. */
export interface IdxArray {
  /** The size of each dimension. */
  readonly shape: number[];
  /** The entries in row-major order, in the file's own number type. */
  readonly values: Uint8Array | Int8Array | Int16Array | Int32Array | Float32Array | Float64Array;
}

const ACTION = "read IDX";
const TYPES = {
  0x08: [Uint8Array, "getUint8"],
  0x09: [Int8Array, "getInt8"],
  0x0b: [Int16Array, "getInt16"],
  0x0c: [Int32Array, "getInt32"],
  0x0d: [Float32Array, "getFloat32"],
  0x0e: [Float64Array, "getFloat64"],
} as const;

/**
 * Reads the binary format of MNIST and Fashion-MNIST, gzipped or not.
 *
 * @example
 * ```ts
 * import { readIdx } from "@gradus/data";
 * import { assertEquals } from "@std/assert";
 *
 * const { shape, values } = await readIdx(Uint8Array.of(0, 0, 8, 1, 0, 0, 0, 2, 7, 9));
 * assertEquals([shape, [...values]], [[2], [7, 9]]);
 * ```
 */
export async function readIdx(source: Source, options: { limits?: Partial<Limits> } = {}): Promise<IdxArray> {
  checkKeys(ACTION, options, ["limits"]);
  const bytes = await unpackAll(ACTION, source, resolveLimits(ACTION, options.limits));
  const type = TYPES[bytes[2] as keyof typeof TYPES];
  if (bytes.length < 4 || bytes[0] !== 0 || bytes[1] !== 0 || !type) {
    const got = hex(bytes.subarray(0, 4)) || "an empty file";
    throw new SyntaxError(`Cannot ${ACTION}: expected two zero bytes, a type and a rank, got ${got}`);
  }
  const start = 4 + 4 * bytes[3];
  if (bytes.length < start) throw new SyntaxError(`Cannot ${ACTION}: the file ends inside its header`);

  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const shape = Array.from({ length: bytes[3] }, (_, axis) => view.getUint32(4 + 4 * axis));
  const [Values, get] = type;
  const width = Values.BYTES_PER_ELEMENT;
  const length = shape.reduce((product, size) => product * size, 1);
  if (length * width !== bytes.length - start) {
    throw new SyntaxError(
      `Cannot ${ACTION}: shape [${shape}] needs ${length * width} bytes of data, got ${bytes.length - start}`,
    );
  }
  const values = new Values(length);
  if (width === 1) values.set(bytes.subarray(start));
  else for (let i = 0; i < length; i++) values[i] = view[get](start + i * width);
  return { shape, values };
}

import { show } from "./_check.ts";
import { type Limits, overLimit } from "./limits.ts";

/** A file's contents, gzipped or not. A string is the text itself, never a path. */
export type Source =
  | string
  | Uint8Array
  | ArrayBuffer
  | Blob
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array>;

type Chunks = AsyncGenerator<Uint8Array, void>;

/** Gzip packs at most about 1,000 to 1, so a slice this small cannot overshoot a limit by much. */
const GZIP_SLICE = 1 << 16;

const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^504b0304/, "a zip archive or an Excel workbook"],
  [/^d0cf11e0/, "an Excel workbook"],
  [/^425a683.314159/, "packed with bzip2"],
  [/^fd377a585a/, "packed with xz"],
  [/^28b52ffd/, "packed with Zstandard"],
  [/^5041523115/, "a Parquet file"],
  [/^255044462d/, "a PDF"],
];

export function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  if (chunks.length === 1) return chunks[0];
  const whole = new Uint8Array(chunks.reduce((total, chunk) => total + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

/** Safari's streams are not async iterable. */
async function* drain(stream: ReadableStream<Uint8Array>): Chunks {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

async function* chunksOf(action: string, source: Source): Chunks {
  if (typeof source === "string") yield new TextEncoder().encode(source);
  else if (source instanceof Uint8Array) yield source;
  else if (source instanceof ArrayBuffer) yield new Uint8Array(source);
  else if (source instanceof Blob) yield* drain(source.stream());
  else {
    const chunks = source instanceof ReadableStream ? drain(source) : source;
    if (typeof chunks?.[Symbol.asyncIterator] !== "function") {
      throw new TypeError(`Cannot ${action}: expected text, bytes, a Blob or a stream, got ${show(source)}`);
    }
    for await (const chunk of chunks) {
      if (chunk instanceof Uint8Array) yield chunk;
      else throw new TypeError(`Cannot ${action}: a stream must give bytes, got ${show(chunk)}`);
    }
  }
}

/** Passes on `chunks` so that the first holds at least `length` bytes, if there are as many. */
export async function* withHead(chunks: Chunks, length: number): Chunks {
  let head: Uint8Array | undefined = new Uint8Array();
  for await (const chunk of chunks) {
    if (head === undefined) yield chunk;
    else {
      head = head.length === 0 && chunk.length >= length ? chunk : concat([head, chunk]);
      if (head.length < length) continue;
      yield head;
      head = undefined;
    }
  }
  if (head?.length) yield head;
}

async function* gunzip(action: string, head: Uint8Array, rest: Chunks): Chunks {
  let pending = head;
  let sourceFailed = false;
  const packed = new ReadableStream<BufferSource>({
    async pull(controller): Promise<void> {
      while (pending.length === 0) {
        const next = await rest.next().catch((error) => {
          sourceFailed = true;
          throw error;
        });
        if (next.done) return controller.close();
        pending = next.value;
      }
      controller.enqueue(new Uint8Array(pending.subarray(0, GZIP_SLICE)));
      pending = pending.subarray(GZIP_SLICE);
    },
  });
  try {
    yield* drain(packed.pipeThrough(new DecompressionStream("gzip")));
  } catch (cause) {
    if (sourceFailed) throw cause;
    throw new SyntaxError(
      `Cannot ${action}: the gzip data is damaged, cut short or in several parts; unpack it with gunzip`,
      { cause },
    );
  }
}

/** The bytes of `source` in chunks, unpacked if they start as gzip does. */
export async function* unpack(action: string, source: Source, limits: Limits): Chunks {
  const chunks = withHead(chunksOf(action, source), 8);
  try {
    const { value: head } = await chunks.next();
    if (!head) return;
    const magic = hex(head.subarray(0, 8));
    const other = OTHER_FORMATS.find(([pattern]) => pattern.test(magic));
    if (other) throw new SyntaxError(`Cannot ${action}: the file is ${other[1]}; unpack or export it first`);

    let total = 0;
    const counted = (chunk: Uint8Array): Uint8Array => {
      total += chunk.length;
      if (total > limits.bytes) throw overLimit(action, "the file has too many bytes", limits, "bytes");
      return chunk;
    };
    const gzipped = magic.startsWith("1f8b");
    if (!gzipped) yield counted(head);
    for await (const chunk of gzipped ? gunzip(action, head, chunks) : chunks) yield counted(chunk);
  } finally {
    await chunks.return();
  }
}

/** All the bytes of `source`, unpacked. */
export async function unpackAll(action: string, source: Source, limits: Limits): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of unpack(action, source, limits)) {
    // A stream may reuse its buffer for the next chunk.
    chunks.push(chunk === source ? chunk : new Uint8Array(chunk));
  }
  return concat(chunks);
}

import { assert } from "@std/assert";

export const utf8 = (text) => new TextEncoder().encode(text);

export const windows1252 = (text) => Uint8Array.from(text, (c) => c === "€" ? 0x80 : c.charCodeAt(0));

export function utf16(text, littleEndian = true) {
  const view = new DataView(new ArrayBuffer(2 * text.length));
  for (let i = 0; i < text.length; i++) view.setUint16(2 * i, text.charCodeAt(i), littleEndian);
  return new Uint8Array(view.buffer);
}

export async function gzip(contents) {
  const packed = new Blob([contents]).stream().pipeThrough(new CompressionStream("gzip"));
  return new Uint8Array(await new Response(packed).arrayBuffer());
}

/** Streams `bytes` through one reused buffer, as the meanest producer may. */
export async function* inPieces(bytes, size) {
  const buffer = new Uint8Array(size);
  for (let at = 0; at < bytes.length; at += size) {
    const piece = bytes.subarray(at, at + size);
    buffer.set(piece);
    yield buffer.subarray(0, piece.length);
  }
}

/** The result of `attempt`, or nothing if it failed with one of the package's own messages. */
export async function resultOrClearError(attempt) {
  try {
    return await attempt;
  } catch (error) {
    assert(
      /^Cannot (read (CSV|LIBSVM|IDX)|prepare table|standardize column .*): /s.test(error.message),
      error.stack,
    );
  }
}

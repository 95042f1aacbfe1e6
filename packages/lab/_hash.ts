/** A quick 64-bit digest of text and arrays of 32-bit values. It tells accidents apart, not adversaries. */
export function hash(...parts: readonly (string | Float32Array | Uint32Array)[]): string {
  let [a, b] = [0x811c9dc5, 0x1b873593];
  function add(word: number): void {
    a = Math.imul(a ^ word, 0x9e3779b1);
    a ^= a >>> 15;
    b = Math.imul((b << 13 | b >>> 19) + word + a | 0, 0x85ebca6b);
  }
  for (const part of parts) {
    const words = typeof part === "string"
      ? new TextEncoder().encode(part)
      : new Uint32Array(part.buffer, part.byteOffset, part.length);
    for (let i = 0; i < words.length; i++) add(words[i]);
    add(words.length);
  }
  return [a, b].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}

/** JSON in which a function stands as its source. */
export function describe(value: unknown): string {
  return JSON.stringify(value, (_, part) => typeof part === "function" ? String(part) : part);
}

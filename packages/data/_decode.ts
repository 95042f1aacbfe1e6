import { show } from "./_check.ts";

/** Tells UTF-16 by its byte-order mark, or by the zero byte beside each ASCII character. */
export function utf16Of(head: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  const pairs = Math.min(head.length >> 1, 256);
  let little = 0, big = 0;
  for (let i = 0; i < pairs; i++) {
    if (head[2 * i] !== 0 && head[2 * i + 1] === 0) little++;
    if (head[2 * i] === 0 && head[2 * i + 1] !== 0) big++;
  }
  if (2 * little > pairs) return "utf-16le";
  if (2 * big > pairs) return "utf-16be";
}

function decodeAs(bytes: Uint8Array, encoding: string): string | undefined {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    // Some versions of Node decode Windows-1252 as Latin-1 unless they stream.
    if (decoder.encoding === "windows-1252") return decoder.decode(bytes, { stream: true });
    return decoder.decode(bytes);
  } catch (error) {
    if (error instanceof TypeError) return undefined;
    throw error;
  }
}

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split(/\r\n?|\n/).length;
}

function guess(action: string, bytes: Uint8Array, notes: string[]): string {
  const utf16 = utf16Of(bytes);
  const text = decodeAs(bytes, utf16 ?? "utf-8");
  if (text !== undefined) return text;
  if (utf16) throw new SyntaxError(`Cannot ${action}: the file starts as UTF-16 but is damaged or cut short`);

  const lossy = new TextDecoder().decode(bytes);
  const line = lineAt(lossy, lossy.indexOf("\ufffd"));
  if (/[\u0080-\ufffc]/.test(lossy) || (bytes[0] === 0xef && bytes[1] === 0xbb)) {
    throw new SyntaxError(
      `Cannot ${action}: line ${line} is not UTF-8, though other parts of the file are; ` +
        `save it as UTF-8 or set "encoding"`,
    );
  }
  notes.push(`Line ${line} is not UTF-8, so the file was read as Windows-1252.`);
  return decodeAs(bytes, "windows-1252")!;
}

/** The text of a file, with every line end as `\n`. */
export function decodeText(action: string, bytes: Uint8Array, notes: string[], encoding?: string): string {
  let text: string | undefined;
  try {
    if (encoding !== undefined) new TextDecoder(encoding);
  } catch {
    throw new RangeError(`Cannot ${action}: "encoding" must name a text encoding, got ${show(encoding)}`);
  }
  if (encoding === undefined) text = guess(action, bytes, notes);
  else text = decodeAs(bytes, encoding);
  if (text === undefined) throw new SyntaxError(`Cannot ${action}: the file is not valid ${encoding}`);

  // deno-lint-ignore no-control-regex
  const control = /[\x01-\x08\x0e-\x19]|\0[^\0\s,;|"]/.exec(text.slice(0, 4096));
  if (control) {
    throw new SyntaxError(
      `Cannot ${action}: line ${
        lineAt(text, control.index)
      } holds binary data; expected UTF-8 or UTF-16 text`,
    );
  }
  return text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text;
}

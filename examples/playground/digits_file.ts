/** The digits that the page downloads: a byte for each label, and then for each pixel. */
import type { Examples } from "@gradus/data";

export const DIGITS_FILE = "digits.bin";
export const SIDE = 14;
const TRAINING_ROWS = 8000;

type Digits = Record<"train" | "test", Examples<Uint32Array>>;

export function encodeDigits({ train, test }: Digits): Uint8Array {
  const pixels = new Float32Array([...train.x, ...test.x]).map((shade) => Math.round(255 * shade));
  const bytes = new Uint8Array(train.rows + test.rows + pixels.length);
  bytes.set([...train.y, ...test.y]);
  bytes.set(pixels, train.rows + test.rows);
  return bytes;
}

function decodeDigits(bytes: Uint8Array): Digits {
  const cols = SIDE * SIDE;
  const rows = bytes.length / (cols + 1);
  const x = new Float32Array(bytes.subarray(rows));
  for (let i = 0; i < x.length; i++) x[i] /= 255;
  const part = (from: number, to: number) => (
    {
      rows: to - from,
      cols,
      x: x.subarray(from * cols, to * cols),
      y: new Uint32Array(bytes.subarray(from, to)),
    }
  );
  return { train: part(0, TRAINING_ROWS), test: part(TRAINING_ROWS, rows) };
}

let fetched: Promise<Digits> | undefined;

/** Fetches them once, from beside the page or worker. */
export function fetchDigits(): Promise<Digits> {
  return fetched ??= fetch(DIGITS_FILE).then(async (response) => {
    if (!response.ok) throw new Error(`Cannot fetch the digits: the server answered ${response.status}`);
    return decodeDigits(new Uint8Array(await response.arrayBuffer()));
  });
}

/**
 * Named public data sets, found on disk or downloaded once, and checked by hash.
 *
 * @module
 */

import type { Examples, Split } from "./examples.ts";
import { readIdx } from "./idx.ts";
import { type DatasetOptions, readDataset } from "./read_dataset.ts";

export { type Dataset, DATASETS } from "./catalog.ts";
export { type DatasetOptions, readDataset } from "./read_dataset.ts";

async function fashionPart(prefix: string, options?: DatasetOptions): Promise<Examples<Uint32Array>> {
  const { values: pixels } = await readIdx(await readDataset(`${prefix}-images-idx3-ubyte`, options));
  const { values: labels } = await readIdx(await readDataset(`${prefix}-labels-idx1-ubyte`, options));
  const x = new Float32Array(pixels.length);
  for (let i = 0; i < x.length; i++) x[i] = pixels[i] / 255;
  return { rows: labels.length, cols: 28 * 28, x, y: new Uint32Array(labels) };
}

/**
 * Fashion-MNIST (Xiao, Rasul and Vollgraf, 2017): 60,000 training and 10,000 test images of clothes in ten
 * classes, in file order. Each is 28 × 28 pixels, divided by 255.
 */
export async function loadFashionMnist(options?: DatasetOptions): Promise<Split<Uint32Array>> {
  return { train: await fashionPart("train", options), test: await fashionPart("t10k", options) };
}

/**
 * The UCI optical digits (Alpaydin and Kaynak, 1998) as scikit-learn ships them, in file order: the first
 * 1,500 to train on and the other 297 to test. Each is 8 × 8 pixels, divided by 16.
 */
export async function loadOptdigits(options?: DatasetOptions): Promise<Split<Uint32Array>> {
  // The hash fixes every byte, so this needs no CSV parser.
  const text = new TextDecoder().decode(await readDataset("optdigits.csv", options));
  const table = text.trim().split("\n").map((line) => line.split(",").map(Number));
  const examples = (rows: number[][]): Examples<Uint32Array> => ({
    rows: rows.length,
    cols: 64,
    x: Float32Array.from(rows.flatMap((row) => row.slice(0, 64)), (pixel) => pixel / 16),
    y: Uint32Array.from(rows, (row) => row[64]),
  });
  return { train: examples(table.slice(0, 1500)), test: examples(table.slice(1500)) };
}

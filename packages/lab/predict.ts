/**
 * Predictions from the model that the `compare` command saves. It uses web-standard APIs only.
 *
 * @module
 */

import { loadCheckpoint } from "@gradus/core";
import { decodePredictions, encodeRows, type Preprocessing, type Row } from "@gradus/data/table";
import { cpu } from "@gradus/kernels";
import { createEvaluator, createParams } from "@gradus/nn";
import { decodeHeader, networkOf } from "./_model_file.ts";
import { Owner } from "./_owner.ts";

/** A trained model with the preprocessing of its file. */
export interface Predictor extends Disposable {
  /** The columns that it reads, and the one that it predicts. */
  readonly preprocessing: Preprocessing;
  /**
   * For each row, the class or the amount in the target's own units. A row is an object by column name, or an
   * array in the file's order, with `null` for a missing value. For LIBSVM its keys are feature indices.
   */
  predict(rows: readonly Row[]): Promise<(string | number)[]>;
}

/** Loads the bytes of a `model.safetensors` onto the CPU. */
export async function loadPredictor(bytes: Uint8Array): Promise<Predictor> {
  const { sizes, preprocessing } = decodeHeader(bytes);
  const model = networkOf(sizes);
  using owned = new Owner();
  const params = createParams(owned.add(await cpu()), model, { weights: "zeros" });
  loadCheckpoint(bytes, params);
  const evaluator = createEvaluator(model, params, { batchSize: 64 });
  return {
    preprocessing,
    predict: async (rows) =>
      decodePredictions(preprocessing, await evaluator.predict(encodeRows(preprocessing, rows))),
    [Symbol.dispose]: owned.handOver(),
  };
}

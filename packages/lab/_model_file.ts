import { show } from "@gradus/core/authoring";
import { decodeSafetensors, encodeSafetensors } from "@gradus/core/safetensors";
import type { Preprocessing } from "@gradus/data/table";
import type { FloatArray } from "@gradus/kernels";
import { mlp, type Model } from "@gradus/nn";

const KEY = "gradus.predictor";
const VERSION = 1;

/** What a model's file holds beside the weights. */
export interface ModelHeader {
  /** The numbers of inputs, hidden units and outputs. */
  readonly sizes: readonly number[];
  readonly preprocessing: Preprocessing;
}

/** The network of this version of the format. */
export function networkOf(sizes: readonly number[]): Model {
  return mlp(sizes, { activation: "relu" });
}

export function encodeModel(header: ModelHeader, weights: Record<string, FloatArray>): Uint8Array {
  const tensors = networkOf(header.sizes).tensors.map((
    { name, shape },
  ) => [name, { shape, data: weights[name] }]);
  return encodeSafetensors(Object.fromEntries(tensors), {
    [KEY]: JSON.stringify({ version: VERSION, ...header }),
  });
}

export function decodeHeader(bytes: Uint8Array): ModelHeader {
  const text = decodeSafetensors(bytes).metadata[KEY];
  let header: ModelHeader & { version: unknown };
  try {
    header = { ...JSON.parse(text) };
  } catch {
    throw new TypeError(
      `Cannot load the predictor: the file has no ${show(KEY)} entry as the compare command writes`,
    );
  }
  if (header.version !== VERSION) {
    throw new RangeError(
      `Cannot load the predictor: it has format version ${
        show(header.version)
      }, and this release reads version ${VERSION}; update Gradus`,
    );
  }
  return header;
}

// A batch from any source, as tensors with one row for each token.

import { show } from "@gradus/core/authoring";
import { feed, type FloatArray, full, type Shape, softmax, Tensor, topK, where } from "@gradus/kernels";
import type { CapoBatch, Settings, TopLogits } from "./options.ts";

/** A token's gradient is A·u·hᵀ on the rows `ids`. Unusable tokens hold harmless numbers. */
export type Tokens = {
  /** `[N, d]`, divided by the temperature. */
  readonly h: Tensor;
  /** `[N, k]`. */
  readonly ids: Tensor;
  /** The softmax of the top k logits, `[N, k]`. */
  readonly p: Tensor;
  /** one-hot(a) − p, `[N, k]`. */
  readonly u: Tensor;
  /** `[N]`. */
  readonly advantage: Tensor;
  /** 1 unless it is padding, `[N]`. */
  readonly valid: Tensor;
  /** 1 if it is valid and its numbers are finite, `[N]`. */
  readonly usable: Tensor;
};

/** Below this, the square of A·h stays finite in float32. */
const LARGEST = 2 ** 30;
/** Stands for −∞, on which WebGPU's arithmetic cannot be trusted. */
const BANNED = -1e30;

function isTop(logits: unknown): logits is TopLogits {
  return typeof logits === "object" && logits !== null && "ids" in logits;
}

/** The inputs by name, each with its shape. */
function fields(batch: CapoBatch, settings: Settings): Record<string, { value: unknown; shape: Shape }> {
  const { sequences, length, vocabulary, hiddenSize, topK } = settings;
  const { hidden, logits, actions, advantages, valid } = batch;
  const perToken = (value: unknown, ...rest: number[]) => ({ value, shape: [sequences, length, ...rest] });
  return {
    hidden: perToken(hidden, hiddenSize),
    ...isTop(logits)
      ? { "logits.ids": perToken(logits.ids, topK), "logits.values": perToken(logits.values, topK) }
      : { logits: perToken(logits, vocabulary) },
    actions: perToken(actions),
    advantages: { value: advantages, shape: [sequences] },
    ...valid !== undefined && { valid: perToken(valid) },
  };
}

/** Ids and flags that are on the host can be checked there. */
function checkIds({ actions, logits, valid }: CapoBatch, { sequences, length, vocabulary }: Settings): void {
  if (valid instanceof Tensor) return;
  const tokens = sequences * length;
  for (let n = 0; valid && n < tokens; n++) {
    if (typeof valid[n] === "boolean" || valid[n] === 0 || valid[n] === 1) continue;
    throw new RangeError(`Cannot score the batch: "valid[${n}]" must be 0 or 1, got ${show(valid[n])}`);
  }
  for (const [name, ids] of Object.entries({ actions, ...isTop(logits) && { "logits.ids": logits.ids } })) {
    if (ids instanceof Tensor) continue;
    for (let i = 0; i < ids.length; i++) {
      const isPadding = valid && !valid[Math.floor(i * tokens / ids.length)];
      if (isPadding || (Number.isInteger(ids[i]) && ids[i] >= 0 && ids[i] < vocabulary)) continue;
      throw new RangeError(
        `Cannot score the batch: "${name}[${i}]" must be an integer in [0, ${vocabulary}), got ${
          show(ids[i])
        }`,
      );
    }
  }
}

/** Checks a batch, and names its sources: one program serves all batches with the same ones. */
export function checkBatch(batch: CapoBatch, settings: Settings): string {
  if (!(Number.isFinite(batch?.lr) && batch.lr >= 0)) {
    throw new RangeError(`Cannot score the batch: "lr" must be in [0, ∞), got ${show(batch?.lr)}`);
  }
  const all = fields(batch, settings);
  const unknown = Object.keys(batch).find((key) => !(key in all) && !["logits", "valid", "lr"].includes(key));
  if (unknown) throw new TypeError(`Cannot score the batch: unknown field ${show(unknown)}`);
  const sources = Object.entries(all).map(([name, { value, shape }]) => {
    const size = shape.reduce((product, length) => product * length);
    const found = value instanceof Tensor ? value.size : (value as ArrayLike<number> | undefined)?.length;
    if (found === size) return value instanceof Tensor ? `${name} ${value.id}` : name;
    throw new TypeError(
      `Cannot score the batch: "${name}" of shape ${show(shape)} takes ${size} numbers, got ${
        found ?? show(value)
      }`,
    );
  });
  checkIds(batch, settings);
  return sources.join();
}

/** Writes each row's k largest logits, then their ids. Ties go to the lower id, and NaN comes first to be seen. */
function pickTop(logits: ArrayLike<number>, vocabulary: number, k: number, target: FloatArray): void {
  const best = new Float64Array(k);
  for (let row = 0, out = 0; row < logits.length; row += vocabulary, out += 2 * k) {
    for (let id = 0, least = NaN; id < vocabulary; id++) {
      const logit = logits[row + id];
      if (logit <= least) continue;
      const value = Number.isNaN(logit) ? Infinity : logit;
      let place = Math.min(id, k - 1);
      for (; place > 0 && value > best[place - 1]; place--) {
        best[place] = best[place - 1];
        target[out + k + place] = target[out + k + place - 1];
      }
      best[place] = value;
      target[out + k + place] = id;
      if (id >= k - 1) least = best[k - 1];
    }
    target.set(best, out);
  }
}

/** `batch` gives the batch of the call under way, now and in each later run. */
export function traceTokens(batch: () => CapoBatch, settings: Settings): Tokens {
  const { sequences, length, vocabulary, topK: k, temperature } = settings;
  const count = sequences * length;

  function input(name: string, rows = count): Tensor {
    const plain = () => fields(batch(), settings)[name].value as ArrayLike<number>;
    const { value, shape } = fields(batch(), settings)[name];
    const tensor = value instanceof Tensor ? value.cast("float") : feed(shape, (to) => to.set(plain()));
    return tensor.stopGradient().reshape([rows, -1]);
  }

  function topLogits(): { values: Tensor; indices: Tensor } {
    const { logits } = batch();
    if (isTop(logits)) return { values: input("logits.values"), indices: input("logits.ids") };
    if (logits instanceof Tensor) return topK(input("logits"), k);
    // Plain logits are cut down where they lie: a copy on the device would outweigh all else.
    const top = feed([count, 2 * k], (to) => pickTop(batch().logits as ArrayLike<number>, vocabulary, k, to));
    return { values: top.slice(1, 0, k), indices: top.slice(1, k) };
  }

  const { values, indices } = topLogits();
  const h = input("hidden");
  const advantage = input("advantages", sequences).broadcastTo([sequences, length]).reshape([count, 1]);
  const valid = batch().valid === undefined ? full([count, 1], 1) : input("valid").gt(0);
  const rows = { keepDims: true };
  // The device's top-k passes over a NaN, which would still spoil the loss.
  const logits = batch().logits instanceof Tensor ? input("logits") : values;
  const usable = valid.mul(advantage.isFinite(LARGEST))
    .mul(h.isFinite(LARGEST).min(1, rows))
    .mul(values.isFinite().max(1, rows))
    .mul(logits.isFinite().maximum(logits.lt(0)).min(1, rows));

  const ids = where(usable, indices, 0);
  const p = softmax(where(values.isFinite().mul(usable), values.div(temperature), BANNED));
  return {
    h: where(usable, h.div(temperature), 0),
    ids,
    p,
    u: where(usable, ids.eq(input("actions")).sub(p), 0),
    advantage: where(usable, advantage, 0).flatten(),
    valid: valid.flatten(),
    usable: usable.flatten(),
  };
}

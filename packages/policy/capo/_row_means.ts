import { arange, type Device, iterate, scatterAdd, type Tensor, zeros } from "@gradus/kernels";
import type { Tokens } from "./_tokens.ts";

/** Tokens are summed in blocks of about this many temporary numbers, so memory does not grow with k·d·N. */
const BLOCK_ENTRIES = 2 ** 23;

/** Ḡ, `[K, d]`, and which rows of it any token reached, `[K, 1]`. */
export interface RowMeans {
  readonly mean: Tensor;
  readonly reached: Tensor;
}

/** Row j of Ḡ is the mean of that row of G over the `counted` tokens whose top k hold j. */
export function rowMeans(tokens: Tokens, counted: Tensor, vocabulary: number, device: Device): RowMeans {
  const { h, ids, u, advantage } = tokens;
  const [[count, k], width] = [ids.shape, h.shape[1]];
  const factors = u.mul(advantage.mul(counted).expandDims(1));
  // WebGPU has no float atomics, so it scatters slowly: there, as for a small vocabulary, a matrix product wins.
  const isDense = device.kind === "webgpu" || vocabulary <= 8 * k;

  function sumOf(factors: Tensor, ids: Tensor, h: Tensor): Tensor {
    if (isDense) return scatterAdd(factors, ids, vocabulary, 1).transpose().matmul(h);
    const rows = factors.expandDims(2).mul(h.expandDims(1)).reshape([-1, width]);
    return scatterAdd(rows, ids.flatten(), vocabulary);
  }

  function sumInBlocks(times: number): Tensor {
    const size = Math.ceil(count / times);
    return iterate([zeros([vocabulary, width])], { times }, ([total], round) => {
      const block = arange(size).add(round.mul(size));
      const inside = block.lt(count).expandDims(1);
      return [total.add(sumOf(factors.take(block).mul(inside), ids.take(block), h.take(block)))];
    })[0];
  }

  const blocks = Math.ceil(count * (isDense ? vocabulary : k * width) / BLOCK_ENTRIES);
  const total = blocks > 1 ? sumInBlocks(blocks) : sumOf(factors, ids, h);
  const visits = scatterAdd(counted.expandDims(1).broadcastTo(ids.shape).flatten(), ids.flatten(), vocabulary)
    .expandDims(1);
  return { mean: total.div(visits.maximum(1)), reached: visits.gt(0) };
}

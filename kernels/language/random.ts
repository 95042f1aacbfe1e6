import { map } from "./elementwise.ts";
import { type Shape, sizeOf } from "./shape.ts";
import { arange, toTensor } from "./sources.ts";
import type { Operand, Tensor } from "./tensor.ts";

/** Scrambles 32 bits. The multipliers are those of Wellons's `lowbias32`. */
function mix(x: Tensor): Tensor {
  const fold = (y: Tensor, bits: number) => map("xor", y, map("shiftRight", y, bits));
  return fold(fold(fold(x, 16).mul(0x7feb352d), 15).mul(0x846ca68b), 16);
}

/**
 * Counter-based random numbers in the traced language, the same on every device. A `Random` is a value: it
 * gives the same numbers each time, so `fold` something new into it for each draw.
 *
 * @example
 * ```ts
 * import { cpu, Random } from "@gradus/kernels";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const [mean] = await device.evaluate(new Random(1).fold("noise").uniform([10_000]).mean());
 * assertAlmostEquals(mean, 0.5, 0.02);
 * ```
 */
export class Random {
  readonly #key: Tensor;

  /** Starts from a whole number in [0, 2³²), plain or a scalar tensor. */
  constructor(seed: Operand) {
    this.#key = mix(toTensor("seed random numbers", seed, "u32").cast("u32").reshape([]).add(0x9e3779b9));
  }

  /** An independent stream for each different `label`: a name, a whole number or a scalar counter. */
  fold(label: Operand | string): Random {
    if (typeof label === "string") {
      label = [...label].reduce(
        (hash, letter) => Math.imul(hash ^ letter.codePointAt(0)!, 0x01000193) >>> 0,
        1,
      );
    }
    return new Random(map("xor", this.#key.mul(0x85ebca6b), new Random(label).#key));
  }

  /** Uniform numbers strictly between 0 and 1, in steps of 2⁻²³. */
  uniform(shape: Shape): Tensor {
    const bits = mix(mix(map("xor", arange(sizeOf(shape), "u32"), this.#key)).add(mix(this.#key)));
    return map("shiftRight", bits, 9).cast("float").add(0.5).mul(2 ** -23).reshape(shape);
  }

  /** Standard normal numbers. */
  normal(shape: Shape): Tensor {
    const radius = this.fold(0).uniform(shape).log().mul(-2).sqrt();
    return radius.mul(this.fold(1).uniform(shape).mul(2 * Math.PI).cos());
  }

  /** −1 or 1, with equal chances. */
  rademacher(shape: Shape): Tensor {
    return this.uniform(shape).sub(0.5).sign();
  }

  /** One index, as a float, from the softmax of each row of `logits`. */
  categorical(logits: Tensor): Tensor {
    return logits.sub(this.uniform(logits.shape).log().neg().log()).argmax(-1);
  }
}

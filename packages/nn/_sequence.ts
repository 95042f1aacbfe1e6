// Layers for sequences of tokens.

import { option } from "@gradus/core/authoring";
import { arange, softmax, type Tensor, where } from "@gradus/kernels";
import { affine } from "./_dense.ts";
import { COUNT, type Kind, NAME, nameOrSwitch } from "./_kind.ts";

/** Stands in for −∞, on which WebGPU has no sound arithmetic. */
const MASKED = -1e30;

export const embedding: Kind<"embedding"> = {
  place({ input, options, tensor, expect }) {
    const { vocabulary, width, weight, positions } = options({
      // Tokens travel as floats, which count exactly up to here.
      vocabulary: option.integer("[1, 16777216]"),
      width: COUNT,
      weight: NAME,
      positions: nameOrSwitch(false),
    });
    expect(!positions || input.length === 1, "be [length], for it to have positions");
    tensor("weight", weight, { shape: [vocabulary, width], kind: "embedding" });
    tensor("positions", positions, { shape: [input[0], width], kind: "embedding" });
    return { vocabulary, width, output: [...input, width] };
  },
  apply: (_, tokens, { weight, positions }) => weight.take(tokens).add(positions ?? 0),
};

export const attention: Kind<"attention"> = {
  place({ input, options, tensor, expect }) {
    const { heads, fused, bias } = options({
      heads: COUNT,
      fused: option.boolean(false),
      bias: option.boolean(false),
    });
    const fanIn = input[1];
    expect(
      input.length === 2 && fanIn % heads === 0,
      `be [length, width], with a width that ${heads} heads divide`,
    );
    for (const slot of [...fused ? ["qkv"] : ["query", "key", "value"], "output"]) {
      const outputs = slot === "qkv" ? 3 * fanIn : fanIn;
      tensor(slot, true, { shape: [outputs, fanIn], kind: "weight", fanIn });
      tensor(`${slot}Bias`, bias, { shape: [outputs], kind: "bias", fanIn });
    }
    return { heads, fused, output: input };
  },
  apply({ heads, fused }, x, weights) {
    const [batch, length, width] = x.shape;
    const project = (slot: string, y: Tensor) => affine(y, weights[slot], weights[`${slot}Bias`]);
    const joint = fused ? project("qkv", x) : undefined;
    const [query, key, value] = ["query", "key", "value"].map((slot, i) =>
      (joint?.slice(2, i * width, (i + 1) * width) ?? project(slot, x))
        .reshape([batch, length, heads, -1]).transpose([0, 2, 1, 3])
    );
    const scores = query.matmul(key.transpose()).mul(Math.sqrt(heads / width));
    const isVisible = arange(length).le(arange(length).expandDims(1));
    const mixed = softmax(where(isVisible, scores, MASKED)).matmul(value);
    return project("output", mixed.transpose([0, 2, 1, 3]).reshape(x.shape));
  },
};

// What the names and shapes of TensorFlow.js's own layers tell. A name that was taken already ends in "_1", "_2", …

import type { Role, TensorInfo } from "@gradus/core";
import type { Shape } from "@gradus/kernels";

type Traits = Pick<TensorInfo, "role" | "inputAxis" | "outputAxis">;

/** These kernels end in [out, in] and [channel, multiplier]; all others in [in, out]. */
const OUTPUTS_FIRST = /(Conv\dDTranspose\d+\/kernel|\/depthwise_kernel)(_\d+)?$/;

function roleOf(name: string): Role | undefined {
  return /\/bias(_\d+)?$/.test(name) ? "bias" : /\/embeddings(_\d+)?$/.test(name) ? "embedding" : undefined;
}

/** A variable's role and axes, as far as the user has not `given` them. */
export function traitsOf(name: string, { length: rank }: Shape, given: Traits = {}): Traits {
  const [inputAxis, outputAxis] = OUTPUTS_FIRST.test(name) ? [rank - 1, rank - 2] : [rank - 2, rank - 1];
  const wantsAxes = rank >= 2 && given.inputAxis === undefined && given.outputAxis === undefined;
  return { role: roleOf(name), ...(wantsAxes && { inputAxis, outputAxis }), ...given };
}

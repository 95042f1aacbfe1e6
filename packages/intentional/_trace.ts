import type { WithDelta } from "@gradus/core";
import { needs, type Step } from "@gradus/core/authoring";
import { type Tensor, where } from "@gradus/kernels";

/** z ← decay·z + g. A reset clears what is kept, not what is returned: the last reward still credits its episode. */
export function eligibilityTrace(g: Tensor, step: Step<WithDelta>, decay: Tensor): Tensor {
  const trace = step.slot("z");
  const z = trace.value.mul(decay).add(g);
  trace.set(where(step.need(needs.reset), 0, z.flushSubnormals()));
  return z;
}

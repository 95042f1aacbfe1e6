import { fire, shrinkAndPerturb, squaredFrobeniusError } from "@gradus/reinit";
import { assertClose } from "@gradus/test-support/close";
import { vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

export const replayers: Replayer[] = [
  {
    matches: ({ method }) => method === "fire",
    async replay(vector, device) {
      using params = vectorParams(vector, device);
      for (const [i, { input, expect }] of vector.steps.entries()) {
        params.write(input.params);
        const before = await params.read();
        await fire(vector.options).apply(params);
        const after = await params.read();
        assertClose(
          { params: after, sfe: squaredFrobeniusError(before, after) },
          expect,
          vector.tolerance,
          `case ${i}`,
        );
      }
    },
  },
  {
    matches: ({ method, variant }) => method === "baselines" && variant === "shrink-perturb",
    async replay(vector, device) {
      using params = vectorParams(vector, device);
      for (const [i, { input, expect }] of vector.steps.entries()) {
        await shrinkAndPerturb({ ...vector.options, fresh: input.fresh }).apply(params);
        assertClose({ params: await params.read() }, expect, vector.tolerance, `step ${i}`);
      }
    },
  },
];

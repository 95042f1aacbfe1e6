import { symo } from "@gradus/curvature/symo";
import { replaySteps } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

export const replayers: Replayer[] = [{
  matches: ({ method }) => method === "symo",
  replay(vector, device) {
    const names = vector.params.map(({ name }) => name);
    const layers = names.filter((name) => name.startsWith("W")).sort().map((weight) => ({
      weight,
      bias: names.find((name) => name === weight.replace("W", "b")),
    }));
    return replaySteps(vector, device, symo({ ...vector.options, layers }));
  },
}];

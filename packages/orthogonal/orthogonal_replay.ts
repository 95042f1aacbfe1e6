import { adaDiag, adaMuon, muon, soap } from "@gradus/orthogonal";
import { replaySteps } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

export const replayers: Replayer[] = [
  {
    matches: ({ method, variant }) => method === "baselines" && variant.startsWith("muon"),
    replay: (vector, device) => replaySteps(vector, device, muon(vector.options)),
  },
  {
    matches: ({ method, variant }) => method === "baselines" && variant.startsWith("soap"),
    replay: (vector, device) => replaySteps(vector, device, soap(vector.options)),
  },
  {
    matches: ({ method }) => method === "adamuon",
    replay: (vector, device) => replaySteps(vector, device, adaMuon(vector.options)),
  },
  {
    matches: ({ method }) => method === "adadiag",
    replay(vector, device) {
      // The files give the bases only as an aid to debugging.
      const steps = vector.steps.map(({ input, expect: { basis: _, ...expect } }) => ({ input, expect }));
      return replaySteps({ ...vector, steps }, device, adaDiag(vector.options));
    },
  },
];

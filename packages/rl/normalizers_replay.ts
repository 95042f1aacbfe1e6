import { ObservationNormalizer, RewardNormalizer } from "@gradus/rl/normalizers";
import { assertClose } from "@gradus/test-support/close";
import type { Replayer } from "@gradus/test-support/vectors";

export const replayers: Replayer[] = [{
  matches: ({ method, variant }) => method === "streaming-baselines" && variant === "normalize",
  replay({ options, steps, tolerance }) {
    const observations = new ObservationNormalizer(steps[0].input.obs.length, { eps: options.eps });
    const rewards = new RewardNormalizer(options);
    steps.forEach(({ input, expect }, t) => {
      const obs = observations.normalize(input.obs);
      const reward = rewards.normalize(input.reward, input.episodeEnd);
      assertClose({ obs, reward }, expect, tolerance, `step ${t}`);
    });
    return Promise.resolve();
  },
}];

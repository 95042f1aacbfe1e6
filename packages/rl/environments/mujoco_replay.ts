import { halfCheetah, hopper, invertedPendulum } from "@gradus/rl/mujoco";
import type { Replayer } from "@gradus/test-support/vectors";
import { replayEpisodes } from "./_test_episodes.ts";

const ROBOTS = {
  "InvertedPendulum-v5": invertedPendulum,
  "Hopper-v5": hopper,
  "HalfCheetah-v5": halfCheetah,
};

export const replayers: Replayer[] = Object.entries(ROBOTS).map(([name, create]) => ({
  matches: (vector) => vector.env === name,
  async replay(vector) {
    using env = await create();
    replayEpisodes(env, vector, { state: 1e-4, observation: 1e-4 });
  },
}));

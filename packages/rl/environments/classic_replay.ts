import { acrobot, cartPole, mountainCar, mountainCarContinuous, pendulum } from "@gradus/rl/environments";
import type { Replayer } from "@gradus/test-support/vectors";
import { replayEpisodes } from "./_test_episodes.ts";

export const replayers: Replayer[] = [acrobot, cartPole, mountainCar, mountainCarContinuous, pendulum].map((
  create,
) => ({
  matches: (vector) => vector.env === create().name,
  replay: (vector) => Promise.resolve(replayEpisodes(create(), vector, { state: 1e-8, observation: 1e-6 })),
}));

/** Replays episodes recorded from Gymnasium. Runs in browsers too. */
import type { Simulation } from "@gradus/rl/environments";
import { assertClose } from "@gradus/test-support/close";
import type { Vector } from "@gradus/test-support/vectors";

/** Compares every step of every episode, within absolute tolerances. Rewards share the states' tolerance. */
export function replayEpisodes(
  env: Simulation,
  vector: Vector,
  tolerance: { state: number; observation: number },
): void {
  const onState = { absolute: tolerance.state }, onObservation = { absolute: tolerance.observation };
  assertClose(env.maxEpisodeSteps, vector.maxEpisodeSteps, 0, "maxEpisodeSteps");
  if (vector.episodes.length === 0) throw new Error("Cannot replay the vector: it has no episodes");
  for (const episode of vector.episodes) {
    const first = env.reset({ state: episode.initialState });
    assertClose(first, episode.initialObservation, onObservation, `${episode.name}: first observation`);
    for (let t = 0; t < episode.actions.length; t++) {
      const { observation, reward, terminated, truncated } = env.step(episode.actions[t]);
      const where = `${episode.name}, step ${t}:`;
      assertClose(env.state, episode.states[t], onState, `${where} state`);
      assertClose(observation, episode.observations[t], onObservation, `${where} observation`);
      assertClose(reward, episode.rewards[t], onState, `${where} reward`);
      assertClose(Number(terminated), Number(episode.terminated[t]), 0, `${where} terminated`);
      assertClose(Number(truncated), Number(t + 1 >= vector.maxEpisodeSteps), 0, `${where} truncated`);
    }
  }
}

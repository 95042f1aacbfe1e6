/**
 * Agents that learn from each transition once, as it happens, with no replay buffer, batch or target network. They
 * follow the recipe of Elsayed, Vasan and Mahmood (2024): normalized observations, scaled rewards, LayerNorm and
 * sparse first weights. They use intentional updates unless given another method.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { cartPole, streamingActorCritic } from "@gradus/rl";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const env = cartPole();
 * using agent = streamingActorCritic(device, env, { hidden: [32, 32] });
 *
 * let observation = env.reset();
 * for (let t = 0; t < 1000; t++) {
 *   const outcome = env.step(agent.act(observation));
 *   agent.observe(outcome);
 *   observation = outcome.terminated || outcome.truncated ? env.reset() : outcome.observation;
 * }
 * assertEquals((await agent.optimizer.metrics()).steps, 1000);
 * ```
 *
 * @module
 */

export { streamingQ, type StreamingQOptions, streamingSarsa } from "./action_values.ts";
export { streamingActorCritic, type StreamingActorCriticOptions } from "./actor_critic.ts";
export type * from "./agent.ts";
export type * from "../agent.ts";
export { streamingPredictor, type StreamingPredictorOptions } from "./predictor.ts";

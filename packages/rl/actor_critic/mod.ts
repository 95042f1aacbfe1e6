/**
 * An on-policy actor-critic with the rank-1 natural gradient, or any other method.
 *
 * @module
 */

export * from "./actor_critic.ts";
export type * from "./agent.ts";
export type * from "../agent.ts";

/**
 * Reinforcement learning: whole agents, classic control environments, online normalizers, tile coding and advantage
 * estimation. The MuJoCo environments are apart, in `@gradus/rl/mujoco`, so that nothing here reads a file.
 *
 * @module
 */
export * from "./actor_critic/mod.ts";
export * from "./advantages.ts";
export type * from "./agent.ts";
export * from "./da_ac/mod.ts";
export * from "./environments/mod.ts";
export * from "./normalizers.ts";
export * from "./streaming/mod.ts";
export * from "./tile_coder.ts";

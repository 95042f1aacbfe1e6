/**
 * Reinforcement learning: classic control environments, online normalizers, tile coding and advantage
 * estimation. The MuJoCo environments are apart, in `@gradus/rl/mujoco`, so that nothing here reads a file.
 *
 * @module
 */
export * from "./advantages.ts";
export * from "./environments/mod.ts";
export * from "./normalizers.ts";
export * from "./tile_coder.ts";

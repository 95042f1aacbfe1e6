/** Reference trajectories and the code that replays them. Runs in browsers too. */
import type { Device } from "@gradus/kernels";

/** JSON whose layout differs from method to method. The file's `about` describes it. */
// deno-lint-ignore no-explicit-any
export type Fields = Record<string, any>;

/** A file in a package's testdata/. An environment's file has `env` and `episodes` in place of the method's fields. */
export interface Vector extends Fields {
  /** The code or transcription that produced the numbers. */
  origin: string;
  /** How to replay the file, and how its tolerance is meant. */
  about: string;
  /** The paper, such as "sophia". */
  method: string;
  /** Which form of the method. */
  variant: string;
  /** The options to create the method with. */
  options: Fields;
  /** The parameters before the first step. */
  params: { name: string; shape: number[]; data: number[] }[];
  /** What each step is fed, and what it must give. */
  steps: { input: Fields; expect: Fields }[];
  /** The error allowed in each number. */
  tolerance: number;
  /** The fixed data of the objective, where steps evaluate one. */
  problem?: Fields;
}

/** Replays one family of vectors. A package exports these as `replayers` from files named `*_replay.ts`. */
export interface Replayer {
  /** Whether the vector is of this family. */
  matches(vector: Vector): boolean;
  /** Runs the vector through the public API, and rejects at the first difference. */
  replay(vector: Vector, device: Device): Promise<void>;
}

/** Replays a vector with every replayer that matches it. Rejects if none does. */
export async function replayVector(
  vector: Vector,
  replayers: readonly Replayer[],
  device: Device,
): Promise<void> {
  const matching = replayers.filter((replayer) => replayer.matches(vector));
  if (matching.length === 0) throw new Error("Cannot replay the vector: no replayer matches it");
  for (const replayer of matching) await replayer.replay(structuredClone(vector), device);
}

import { type Layout, Params } from "@gradus/core";
import { type OptionRule, show } from "@gradus/core/authoring";
import type { FloatArray } from "@gradus/kernels";
import type { Variant } from "./_halves.ts";

/** What the server sends to every worker. It holds numbers alone, and survives `postMessage`. */
export interface RoundRequest {
  /** Drawn at random when a training starts, so that workers tell it from earlier ones. */
  readonly session: number;
  /** A hash of the method, the shares and the tensors, which the workers must have too. */
  readonly setup: number;
  /** t = 1, 2, … */
  readonly round: number;
  /** The server's weights, flat. */
  readonly weights: FloatArray;
}

/** What a worker answers. It holds numbers alone, and survives `postMessage`. */
export interface RoundReply {
  /** That of the request. */
  readonly session: number;
  /** That of the request. */
  readonly round: number;
  /** Which worker it is, from 0. */
  readonly worker: number;
  /** The σ that it used. NSISA has two: of its matrices, and of the rest. */
  readonly sigma: readonly number[];
  /** y = π + σδ, flat. */
  readonly y: FloatArray;
  /** The loss on its batch, if its objective has one. */
  readonly loss?: number;
}

/** Checks the shares, and scales them to a sum of 1. */
export const SHARES: OptionRule<readonly number[]> = (given, refuse) => {
  if (
    !Array.isArray(given) || given.length === 0 ||
    !Array.from(given).every((x) => Number.isFinite(x) && x > 0)
  ) {
    return refuse("a list with a positive number for each worker");
  }
  const total = given.reduce((sum, share) => sum + share, 0);
  return given.map((share) => share / total);
};

export function checkParams(subject: string, params: Params): void {
  if (params instanceof Params) return;
  throw new TypeError(`Cannot create ${subject}: expected Params from parameters(), got ${show(params)}`);
}

/** FNV-1a. A schedule counts by its first value, as its source text differs between runtimes. */
export function setupOf<Needs>(variant: Variant<Needs>, shares: readonly number[], layout: Layout): number {
  const parts = variant.groups.map(({ part }) => (part?.select(layout) ?? layout).tensors);
  const text = JSON.stringify(
    [variant.name, variant.options, shares, parts],
    (_, value) => typeof value === "function" ? value(0).toPrecision(8) : value,
  );
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}

/** What is wrong with a vector that came in a message, if anything. */
export function vectorProblem(values: FloatArray, size: number): string | undefined {
  if (values?.length !== size) return `must hold ${size} numbers, got ${values?.length ?? show(values)}`;
  for (let i = 0; i < size; i++) {
    if (!Number.isFinite(values[i])) return `must be finite, got ${show(values[i])} at entry ${i}`;
  }
}

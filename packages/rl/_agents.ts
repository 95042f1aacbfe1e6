// What the streaming agents and those that learn from batches do alike.

import type { Method } from "@gradus/core";
import { counters, type HostEntry, option, type OptionRule } from "@gradus/core/authoring";
import { Rng } from "@gradus/kernels";
import { checkFlag, checkNumber, checkObject, checkVector, COUNT, FINITE, type Rule } from "./_checks.ts";
import type { AgentOptions, Outcome, Spaces } from "./agent.ts";

export interface SharedRules {
  readonly gamma: OptionRule<number>;
  readonly hidden: OptionRule<readonly number[]>;
  readonly network: OptionRule<AgentOptions["network"]>;
  readonly seed: OptionRule<number>;
}

export function sharedRules(defaults: { gamma: number; hidden: readonly number[] }): SharedRules {
  const isWidths = (given: unknown) => Array.isArray(given) && given.every(COUNT.holds);
  return {
    gamma: option.number("[0, 1]", defaults.gamma),
    hidden: option.custom("a list of positive integers", isWidths, defaults.hidden),
    network: option.optional(option.custom("a function", (given) => typeof given === "function")),
    seed: option.integer("[0, 4294967296)", 0),
  };
}

export function methodRule<Needs>(example = "adam"): OptionRule<Method<Needs> | undefined> {
  const isMethod = (given: unknown) => (given as Method)?.kind === "method";
  return option.optional(option.custom(`a method, such as ${example}()`, isMethod));
}

/** Refuses options that `replacement` would leave without effect. */
export function checkReplaced<Options extends object>(
  subject: string,
  options: Options,
  replacement: keyof Options & string,
  replaced: readonly (keyof Options & string)[],
): void {
  const idle = replaced.find((name) => options[name] !== undefined);
  if (options[replacement] === undefined || idle === undefined) return;
  throw new TypeError(`Cannot create ${subject}: give "${idle}" or "${replacement}", got both`);
}

export function observationSizeOf(subject: string, task: Pick<Spaces<unknown>, "observationSpace">): number {
  const size = task?.observationSpace?.size;
  checkNumber(`create ${subject}`, "observationSpace.size", size, COUNT);
  return size;
}

/** Checks all of an outcome but its action. Its numbers must obey `rule`. */
export function checkOutcome(outcome: Outcome<unknown>, observationSize: number, rule: Rule = FINITE): void {
  checkObject("observe", "outcome", outcome);
  const { observation, reward, terminated = false, truncated = false } = outcome;
  checkVector("observe", "observation", observation, observationSize, rule);
  checkNumber("observe", "reward", reward, rule);
  checkFlag("observe", "terminated", terminated);
  checkFlag("observe", "truncated", truncated);
}

/** An agent's random numbers. A checkpoint may bring another seed, so do not hold on to `rng`. */
export class Draws {
  rng: Rng;

  constructor(seed: number) {
    // The mask sets them apart from those of an environment with the same seed.
    this.rng = new Rng((seed ^ 0x5bd1e995) >>> 0);
  }

  checkpointEntries(): Record<string, HostEntry> {
    const reseed = ([seed]: Float64Array) => this.rng = new Rng(seed, this.rng.position);
    return {
      seed: counters(() => [this.rng.seed], reseed, 2 ** 32 - 1),
      draws: counters(() => [this.rng.position], ([position]) => this.rng.position = position),
    };
  }
}

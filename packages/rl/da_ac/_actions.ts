import { type ActionHead, actionHead } from "@gradus/policy/distributions-as-actions";
import { checkNumber, checkVector, show } from "../_checks.ts";
import { Box, Discrete } from "../environments/spaces.ts";
import { discreteActions } from "../streaming/_actions.ts";
import type { ActionFormat } from "../streaming/_learner.ts";
import { type DaAcOptions, type HybridSpace, SUBJECT } from "./options.ts";

function asHybrid(space: unknown): HybridSpace {
  if (space instanceof Discrete) return { discrete: [space] };
  if (space instanceof Box) return { discrete: [], continuous: space };
  const { discrete, continuous, ...rest } = (space ?? {}) as HybridSpace;
  const isHybrid = Array.isArray(discrete) && discrete.every((part) => part instanceof Discrete) &&
    (continuous === undefined || continuous instanceof Box) && Object.keys(rest).length === 0;
  if (isHybrid) return { discrete, continuous };
  throw new TypeError(
    `Cannot create ${SUBJECT}: "actionSpace" must be a Discrete, a Box or { discrete: Discrete[], continuous: Box }, ` +
      `got ${show(space)}`,
  );
}

/** Throws unless the discrete parts of one or more actions, laid end to end, are among their choices. */
export function checkChoices(
  action: string,
  name: string,
  values: ArrayLike<number>,
  head: ActionHead,
): void {
  head.categories.forEach((count, part) => {
    const rule = { text: `an integer in [0, ${count})`, holds: (x: number) => x === x >>> 0 && x < count };
    for (let i = part; i < values.length; i += head.actionSize) {
      checkNumber(action, `${name}[${i}]`, values[i], rule);
    }
  });
}

function vectorActions(head: ActionHead): ActionFormat<ArrayLike<number>> {
  return {
    size: head.actionSize,
    give: (kept) => kept.slice(),
    take(given, kept): void {
      checkVector("observe", "action", given, head.actionSize);
      checkChoices("observe", "action", given, head);
      kept.set(given);
    },
    check: (kept) => checkChoices("resume", "action", kept, head),
  };
}

export function actionsOf(
  space: unknown,
  { sigmaMin, sigmaMax }: DaAcOptions,
): { head: ActionHead; format: ActionFormat<unknown> } {
  const { discrete, continuous } = asHybrid(space);
  const { low = [], high = [] } = continuous ?? {};
  if (![...low, ...high].every(Number.isFinite)) {
    throw new RangeError(
      `Cannot create ${SUBJECT}: "actionSpace" must be bounded, got [${low}] to [${high}]`,
    );
  }
  const head = actionHead({ categories: discrete.map(({ n }) => n), low, high, sigmaMin, sigmaMax });
  return { head, format: space instanceof Discrete ? discreteActions(space) : vectorActions(head) };
}

import { type Hyper, option, resolveOptions, type Schedule } from "./options.ts";

const FINITE = "(-∞, ∞)";
const STEPS = option.integer("[1, ∞)");

function progress(call: number, steps: number): number {
  return steps <= 0 ? 1 : Math.min(Math.max(call / steps, 0), 1);
}

/** Always `value`. A plain number does the same wherever a schedule is allowed. */
export function constantSchedule(value: number): Schedule {
  resolveOptions("a constant schedule", { value }, { value: option.number(FINITE) });
  return () => value;
}

/** A straight line from `from` at call 0 to `to` at call `steps`, where it stays. */
export function linearSchedule(options: { from: number; to: number; steps: number }): Schedule {
  const { from, to, steps } = resolveOptions("a linear schedule", options, {
    from: option.number(FINITE),
    to: option.number(FINITE),
    steps: STEPS,
  });
  return (call) => call >= steps ? to : from + (to - from) * progress(call, steps);
}

/** Half a cosine from `peak` at call 0 to `end` (default 0) at call `steps`, where it stays. */
export function cosineDecay(options: { peak: number; steps: number; end?: number }): Schedule {
  const { peak, steps, end } = resolveOptions("a cosine schedule", options, {
    peak: option.number(FINITE),
    steps: STEPS,
    end: option.number(FINITE, 0),
  });
  return (call) => end + (peak - end) * (1 + Math.cos(Math.PI * progress(call, steps))) / 2;
}

/** Climbs in `steps` equal steps, the first above 0, to where `after` starts; `after` then runs from its call 0. */
export function warmup(options: { steps: number; after: Hyper }): Schedule {
  const { steps, after } = resolveOptions("a warm-up", options, {
    steps: option.integer("[0, ∞)"),
    after: option.hyper(FINITE),
  });
  const rest = typeof after === "number" ? () => after : after;
  return (call) => call < steps ? rest(0) * (call + 1) / steps : rest(call - steps);
}

/**
 * A warm-up to `peak`, then half a cosine down to `end` (default 0), in `steps` calls altogether.
 * `warmupSteps` defaults to 5% of them.
 *
 * @example
 * ```ts
 * import { warmupCosine } from "@gradus/core";
 * import { assertEquals } from "@std/assert";
 *
 * const lr = warmupCosine({ peak: 1, steps: 100, warmupSteps: 4 });
 * assertEquals([0, 3, 52, 100].map(lr), [0.25, 1, 0.5, 0]);
 * ```
 */
export function warmupCosine(
  options: { peak: number; steps: number; warmupSteps?: number; end?: number },
): Schedule {
  const { peak, steps, warmupSteps, end } = resolveOptions("a warm-up and cosine schedule", options, {
    peak: option.number(FINITE),
    steps: STEPS,
    warmupSteps: option.integer(`[0, ${options?.steps})`, Math.floor(options?.steps / 20)),
    end: option.number(FINITE, 0),
  });
  return warmup({ steps: warmupSteps, after: cosineDecay({ peak, steps: steps - warmupSteps, end }) });
}

/** `start`, multiplied by `factor` (default 0.1) after every `every` calls. */
export function stepDecay(options: { start: number; every: number; factor?: number }): Schedule {
  const { start, every, factor } = resolveOptions("a step schedule", options, {
    start: option.number(FINITE),
    every: STEPS,
    factor: option.number("(0, ∞)", 0.1),
  });
  return (call) => start * factor ** Math.floor(call / every);
}

/** `start`, multiplied smoothly by `factor` over each `every` calls (default 1). */
export function exponentialDecay(options: { start: number; factor: number; every?: number }): Schedule {
  const { start, factor, every } = resolveOptions("an exponential schedule", options, {
    start: option.number(FINITE),
    factor: option.number("(0, ∞)"),
    every: option.number("(0, ∞)", 1),
  });
  return (call) => start * factor ** (call / every);
}

/**
 * A warm-up to `peak`, a plateau, and a straight line down to `end` (default 0), in `steps` calls altogether.
 * `warmupSteps` defaults to 5% of them and `decaySteps` to 20%.
 */
export function warmupStableDecay(
  options: { peak: number; steps: number; warmupSteps?: number; decaySteps?: number; end?: number },
): Schedule {
  const defaultWarmup = Math.floor(options?.steps / 20);
  const { peak, steps, warmupSteps, decaySteps, end } = resolveOptions(
    "a warm-up-stable-decay schedule",
    options,
    {
      peak: option.number(FINITE),
      steps: STEPS,
      warmupSteps: option.integer(`[0, ${options?.steps}]`, defaultWarmup),
      decaySteps: option.integer(
        `[0, ${options?.steps - (options?.warmupSteps ?? defaultWarmup)}]`,
        Math.floor(options?.steps / 5),
      ),
      end: option.number(FINITE, 0),
    },
  );
  const plateau = steps - warmupSteps - decaySteps;
  const after = (call: number) =>
    call < plateau ? peak : peak + (end - peak) * progress(call - plateau, decaySteps);
  return warmup({ steps: warmupSteps, after });
}

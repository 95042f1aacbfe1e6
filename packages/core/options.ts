import type { Selector } from "./tensor_info.ts";

/** A value for each call of `step`, counted from 0. Any such function will do. */
export type Schedule = (call: number) => number;

/** A numeric option that may follow a schedule. */
export type Hyper = number | Schedule;

/** Checks one option and supplies its default. `refuse` throws an error that says what the value must be. */
export type OptionRule<Value> = (given: unknown, refuse: (rule: string, got?: unknown) => never) => Value;

/** An interval as in print, such as `"[0, 1)"` or `"(0, ∞)"`. */
export type Interval = `${"[" | "("}${string}, ${string}${"]" | ")"}`;

/** The kinds of option. Without a default, an option is required. */
export interface OptionRules {
  /** A number in `interval`. */
  number(interval: Interval, fallback?: number): OptionRule<number>;
  /** A whole number in `interval`. */
  integer(interval: Interval, fallback?: number): OptionRule<number>;
  /** A number in `interval`, or a schedule, each of whose values is checked when it is used. */
  hyper(interval: Interval, fallback?: Hyper): OptionRule<Hyper>;
  /** True or false. */
  boolean(fallback?: boolean): OptionRule<boolean>;
  /** One of `choices`. */
  choice<const Choice>(choices: readonly Choice[], fallback?: NoInfer<Choice>): OptionRule<Choice>;
  /** A choice of tensors. Its names are checked when it is used. */
  selector(fallback?: Selector): OptionRule<Selector>;
  /** Whatever passes `test`; `rule` completes "must be …". */
  custom<Value>(rule: string, test: (given: unknown) => boolean, fallback?: Value): OptionRule<Value>;
  /** `rule`, or nothing. */
  optional<Value>(rule: OptionRule<Value>): OptionRule<Value | undefined>;
}

/** A value as an error message shows it. */
export function show(value: unknown): string {
  if (typeof value === "function") return "a function";
  if (typeof value !== "object") return typeof value === "string" ? JSON.stringify(value) : String(value);
  const isShort = Array.isArray(value) && value.length <= 8 &&
    value.every((item) => typeof item !== "object");
  return value === null
    ? "null"
    : isShort
    ? `[${value.map(show).join(", ")}]`
    : `a ${value.constructor?.name ?? "record"}`
      .replace(/^a (?=[AEIO])/, "an ");
}

function within(interval: Interval): (x: unknown) => boolean {
  const [low, high] = interval.slice(1, -1).split(", ").map((end) => Number(end.replace("∞", "Infinity")));
  return (x) =>
    typeof x === "number" && (interval[0] === "[" ? x >= low : x > low) &&
    (interval.at(-1) === "]" ? x <= high : x < high);
}

function custom<Value>(rule: string, test: (given: unknown) => boolean, fallback?: Value): OptionRule<Value> {
  return (given = fallback, refuse) => test(given) ? given as Value : refuse(rule);
}

/** The rules for {@linkcode resolveOptions}. */
export const option: OptionRules = {
  number: (interval, fallback) => custom(`in ${interval}`, within(interval), fallback),
  integer: (interval, fallback) =>
    custom(`an integer in ${interval}`, (x) => Number.isInteger(x) && within(interval)(x), fallback),
  hyper: (interval, fallback) => (given = fallback, refuse) => {
    const isValid = within(interval);
    if (typeof given !== "function") return isValid(given) ? given as number : refuse(`in ${interval}`);
    return (call) => {
      const value = given(call);
      return isValid(value) ? value : refuse(`in ${interval} at call ${call} of its schedule`, value);
    };
  },
  boolean: (fallback) => custom("true or false", (x) => typeof x === "boolean", fallback),
  choice: (choices, fallback) =>
    custom(`one of ${choices.map(show).join(", ")}`, (x) => choices.some((choice) => choice === x), fallback),
  selector: (fallback) =>
    custom(
      "a name, names, a RegExp, { role, rank } or a function",
      (x) => typeof x === "string" || Object(x) === x,
      fallback,
    ),
  custom,
  optional: (rule) => (given, refuse) => given === undefined ? undefined : rule(given, refuse),
};

/**
 * Checks options and fills in their defaults. An unknown or bad one throws.
 *
 * @example
 * ```ts
 * import { option, resolveOptions } from "@gradus/core/authoring";
 * import { assertEquals, assertThrows } from "@std/assert";
 *
 * const rules = { beta: option.hyper("[0, 1)", 0.9) };
 * assertEquals(resolveOptions("Momentum", {}, rules), { beta: 0.9 });
 * assertThrows(() => resolveOptions("Momentum", { beta: 1.5 }, rules), RangeError, "must be in [0, 1), got 1.5");
 * ```
 *
 * @param subject What is being created, for messages.
 */
export function resolveOptions<Resolved>(
  subject: string,
  given: object,
  rules: { readonly [Key in keyof Resolved]: OptionRule<Resolved[Key]> },
): Resolved {
  if (typeof given !== "object" || given === null || Array.isArray(given)) {
    throw new TypeError(`Cannot create ${subject}: the options must be an object, got ${show(given)}`);
  }
  const unknown = Object.keys(given).find((key) => !Object.hasOwn(rules, key));
  if (unknown !== undefined) {
    const known = Object.keys(rules).join(", ") || "none";
    throw new TypeError(
      `Cannot create ${subject}: unknown option ${show(unknown)}; the options are ${known}`,
    );
  }
  const resolved = Object.entries<OptionRule<unknown>>(rules).map(([key, rule]) => {
    const value = (given as Record<string, unknown>)[key];
    return [
      key,
      rule(value, (wanted, got = value) => {
        const isBadValue = typeof got === "number" ||
          (typeof got === "string" && wanted.startsWith("one of"));
        throw new (isBadValue ? RangeError : TypeError)(
          `Cannot create ${subject}: "${key}" must be ${wanted}, got ${show(got)}`,
        );
      }),
    ];
  });
  return Object.fromEntries(resolved);
}

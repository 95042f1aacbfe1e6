/** Input checks. Each takes the action that would fail, such as "create TileCoder", to start its message. */

/** Shows a value in an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (isList(value)) return `${value.constructor.name}(${value.length})`;
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return typeof value === "object" && value !== null &&
    typeof (value as ArrayLike<unknown>).length === "number";
}

/** What a number must be, in words and as a test that NaN fails. */
export interface Rule {
  readonly text: string;
  holds(value: number): boolean;
}

export const FINITE: Rule = { text: "a finite number", holds: Number.isFinite };
export const FRACTION: Rule = { text: "in [0, 1]", holds: (x) => x >= 0 && x <= 1 };
export const COUNT: Rule = { text: "a positive integer", holds: (x) => Number.isSafeInteger(x) && x > 0 };

/** The error for a value that is no number (`TypeError`) or breaks its rule (`RangeError`). */
export function numberError(action: string, name: string, value: unknown, rule: Pick<Rule, "text">): Error {
  const Kind = typeof value === "number" ? RangeError : TypeError;
  return new Kind(`Cannot ${action}: "${name}" must be ${rule.text}, got ${show(value)}`);
}

export function checkNumber(action: string, name: string, value: unknown, rule: Rule): void {
  if (typeof value !== "number" || !rule.holds(value)) throw numberError(action, name, value, rule);
}

/** Checks for an array or typed array, of `length` entries if that is given. */
export function checkList(action: string, name: string, value: unknown, length?: number): void {
  if (isList(value) && (length === undefined || value.length === length)) return;
  const expected = length === undefined ? "an array" : `an array of length ${length}`;
  throw new TypeError(`Cannot ${action}: "${name}" must be ${expected}, got ${show(value)}`);
}

/** Checks for `length` numbers that obey `rule`. */
export function checkVector(
  action: string,
  name: string,
  values: ArrayLike<number>,
  length: number,
  rule: Rule = FINITE,
): void {
  checkList(action, name, values, length);
  for (let i = 0; i < length; i++) {
    const value = values[i];
    if (typeof value !== "number" || !rule.holds(value)) {
      throw numberError(action, `${name}[${i}]`, value, rule);
    }
  }
}

export function checkFlag(action: string, name: string, value: unknown): void {
  if (typeof value === "boolean") return;
  throw new TypeError(`Cannot ${action}: "${name}" must be true or false, got ${show(value)}`);
}

/** Checks for `length` flags, each a boolean, 0 or 1. */
export function checkFlags(action: string, name: string, flags: ArrayLike<unknown>, length: number): void {
  checkList(action, name, flags, length);
  for (let i = 0; i < length; i++) {
    const flag = flags[i];
    if (typeof flag === "boolean" || flag === 0 || flag === 1) continue;
    throw numberError(action, `${name}[${i}]`, flag, { text: "a boolean, 0 or 1" });
  }
}

export function checkObject(action: string, name: string, value: unknown): void {
  if (typeof value !== "object" || value === null || isList(value)) {
    throw new TypeError(`Cannot ${action}: "${name}" must be an object, got ${show(value)}`);
  }
}

/** For modules that load without `@gradus/core`. The others use its `resolveOptions`. */
export function checkOptions(action: string, options: object, known: readonly string[]): void {
  checkObject(action, "options", options);
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw new TypeError(
      `Cannot ${action}: unknown option ${show(name)}; the options are ${known.join(", ")}`,
    );
  }
}

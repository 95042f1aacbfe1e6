/** A value as an error message shows it: strings quoted and cut short. */
export function show(value: unknown): string {
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
}

/** A count with its noun, as in "1 row" and "1,200 rows". */
export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString("en-US")} ${noun}${amount === 1 ? "" : "s"}`;
}

/** The first few of `names`, quoted. */
export function list(names: readonly unknown[], most = 8): string {
  const shown = names.slice(0, most).map(show).join(", ");
  return names.length > most ? `${shown} and ${names.length - most} more` : shown;
}

export function checkKeys(action: string, options: object, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`Cannot ${action}: options must be an object, got ${show(options)}`);
  }
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    throw new TypeError(`Cannot ${action}: unknown option ${show(key)}; the options are ${known.join(", ")}`);
  }
}

export function checkInteger(action: string, name: string, value: number, least: number): void {
  if (Number.isSafeInteger(value) && value >= least) return;
  throw new RangeError(
    `Cannot ${action}: "${name}" must be an integer of at least ${least}, got ${show(value)}`,
  );
}

/** Passes `undefined`, which leaves the choice to a default. */
export function checkChoice(action: string, name: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw new RangeError(
    `Cannot ${action}: "${name}" must be one of ${choices.map(show).join(", ")}, got ${show(value)}`,
  );
}

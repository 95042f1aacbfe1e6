export function rejectUnknown(action: string, options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new TypeError(`Cannot ${action}: unknown option "${unknown}"; the options are ${known.join(", ")}`);
  }
}

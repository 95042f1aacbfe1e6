import { foldName } from "./_cell.ts";
import { list, show } from "./_check.ts";

/** The index of the column that a user means by a name, in any letter case, or by a number from 1. */
export function findColumn(action: string, names: readonly string[], wanted: string | number): number {
  if (typeof wanted === "string") {
    const exact = names.indexOf(wanted);
    if (exact >= 0) return exact;
    const matches = names.filter((name) => foldName(name) === foldName(wanted));
    if (matches.length === 1) return names.indexOf(matches[0]);
    if (matches.length > 1) {
      throw new RangeError(`Cannot ${action}: ${show(wanted)} could be any of ${list(matches)}`);
    }
  }
  const number = Number(wanted);
  if (Number.isInteger(number) && number >= 1 && number <= names.length) return number - 1;
  throw new RangeError(
    `Cannot ${action}: there is no column ${show(wanted)}; give one of ${list(names, 30)}, ` +
      `or a number from 1 to ${names.length}`,
  );
}

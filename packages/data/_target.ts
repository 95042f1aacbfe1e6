import { Rng } from "@gradus/kernels/rng";
import { isMissing } from "./_cell.ts";
import { count, list, show } from "./_check.ts";
import { momentsOf } from "./_moments.ts";
import type { Targets } from "./examples.ts";
import { type Limits, overLimit } from "./limits.ts";
import { scaled, type Target } from "./preprocessing.ts";

/** The rows of each part, in shuffled order. */
export type Parts<T> = Readonly<Record<"train" | "test", T>>;

export interface TargetRules {
  readonly task: Target["task"] | undefined;
  readonly testFraction: number;
  readonly seed: number;
  readonly limits: Limits;
}

type Label = string | number;

const ACTION = "prepare table";
/** Up to this many distinct whole numbers are classes; up to the second, if they look like class numbers. */
const FEW_CLASSES = 20, MANY_CLASSES = 100;

function isKnown(label: Label): boolean {
  return typeof label === "number" ? !Number.isNaN(label) : !isMissing(label);
}

/** The task that labels with these counts suggest, and why. */
function guessTask(counts: ReadonlyMap<Label, number>, rows: number): [Target["task"], string] {
  const labels = [...counts.keys()];
  if (typeof labels[0] === "string") return ["classification", "holds text"];
  if (labels.length === 2) return ["classification", "has two values"];
  if (!labels.every(Number.isInteger)) return ["regression", "holds fractions"];
  if (labels.length <= MANY_CLASSES && rows >= 3 * labels.length) {
    if (labels.length <= FEW_CLASSES) return ["classification", "has few distinct whole numbers"];
    const first = counts.has(0) ? 0 : 1;
    const even = labels.every((_, i) => 2 * (counts.get(first + i) ?? 0) >= rows / labels.length);
    if (even) return ["classification", "has consecutive whole numbers that are about equally common"];
  }
  return ["regression", "has many distinct numbers"];
}

/** Holds out the same share of each group, and leaves every group a training row. */
function holdOut(
  rows: Uint32Array,
  groupOf: (row: number) => number,
  rules: TargetRules,
): Parts<Uint32Array> {
  const sizes: number[] = [];
  for (const row of rows) sizes[groupOf(row)] = (sizes[groupOf(row)] ?? 0) + 1;
  const quotas = sizes.map((size) => Math.min(size - 1, Math.round(size * rules.testFraction)));
  const train: number[] = [], test: number[] = [];
  for (const row of new Rng(rules.seed).shuffle(rows)) (quotas[groupOf(row)]-- > 0 ? test : train).push(row);
  if (test.length === 0) {
    const each = sizes.length > 1 ? ` in ${sizes.length} classes` : "";
    throw new RangeError(`Cannot ${ACTION}: ${count(rows.length, "row")}${each} are too few to hold any out`);
  }
  return { train: Uint32Array.from(train), test: Uint32Array.from(test) };
}

/** Works out the task, chooses the rows to train and test on, and encodes their targets. */
export function fitTarget(
  name: string,
  labels: ArrayLike<Label>,
  rules: TargetRules,
  notes: string[],
): { target: Target; rows: Parts<Uint32Array>; y: Parts<Targets> } {
  const known = new Uint32Array(labels.length).map((_, row) => row).filter((row) => isKnown(labels[row]));
  if (known.length < labels.length) {
    notes.push(`Left out ${count(labels.length - known.length, "row")} whose target is missing.`);
  }
  const counts = new Map<Label, number>();
  for (const row of known) counts.set(labels[row], (counts.get(labels[row]) ?? 0) + 1);
  if (counts.size < 2) {
    const got = counts.size ? `only ${show(labels[known[0]])}` : "none";
    throw new RangeError(
      `Cannot ${ACTION}: the target ${show(name)} must have two or more values, got ${got}`,
    );
  }
  const [task, reason] = rules.task ? [rules.task] : guessTask(counts, known.length);
  const because = rules.task ? "as asked" : `as the target ${reason}`;
  const encoded = (rows: Parts<Uint32Array>, encode: (part: Uint32Array) => Targets): Parts<Targets> => {
    notes.push(
      `Held out ${count(rows.test.length, "random row")} to test on (seed ${rules.seed}), ` +
        `and kept ${rows.train.length.toLocaleString("en-US")} to train on.`,
    );
    return { train: encode(rows.train), test: encode(rows.test) };
  };

  if (task === "regression") {
    if (typeof labels[0] === "string") {
      throw new TypeError(
        `Cannot ${ACTION}: a regression needs numbers, but the target ${show(name)} holds text`,
      );
    }
    const rows = holdOut(known, () => 0, rules);
    const { mean, deviation } = momentsOf(Float64Array.from(rows.train, (row) => labels[row] as number));
    const target = { task, name, mean: mean + 0, scale: deviation || 1 };
    notes.push(`The task is regression, ${because}. The target is standardised.`);
    const y = encoded(
      rows,
      (part) => Float32Array.from(part, (row) => scaled(labels[row] as number, target)),
    );
    return { target, rows, y };
  }

  if (counts.size > rules.limits.categories) {
    throw overLimit(
      ACTION,
      `the target ${show(name)} has ${counts.size} classes`,
      rules.limits,
      "categories",
    );
  }
  const classes = [...counts.keys()].sort((a, b) => a < b ? -1 : 1);
  const places = new Map(classes.map((label, i) => [label, i]));
  const classOf = (row: number): number => places.get(labels[row])!;
  const rows = holdOut(known, classOf, rules);
  notes.push(
    `The task is classification, ${because}. Its ${classes.length} classes are ${list(classes, 10)}.`,
  );
  return { target: { task, name, classes }, rows, y: encoded(rows, (part) => part.map(classOf)) };
}

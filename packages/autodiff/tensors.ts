import { Tensor } from "@gradus/kernels";

/** What a differentiated function takes and gives: a tensor, a list of them, or a record of them. */
export type Tensors = Tensor | readonly Tensor[] | Readonly<Record<string, Tensor>>;

/** Plain tensors, arranged as in `T`. */
export type Like<T extends Tensors> = T extends Tensor ? Tensor : { -readonly [Key in keyof T]: Tensor };

function describe(value: unknown): string {
  if (value instanceof Tensor) return `a ${value.dtype} tensor of shape [${value.shape.join(", ")}]`;
  return value === null ? "null" : Array.isArray(value) ? "a list" : typeof value;
}

function entriesOf(what: string, tensors: unknown): [string, unknown][] {
  const isCollection = typeof tensors === "object" && tensors !== null && !ArrayBuffer.isView(tensors) &&
    !(tensors instanceof Tensor) && !(tensors instanceof Promise);
  if (!isCollection) return [[what, tensors]];
  return Object.entries(tensors).map(([key, value]) => [`entry "${key}" of ${what}`, value]);
}

/** The tensors in order. `what` names them in messages. */
export function leavesOf(what: string, tensors: Tensors): Tensor[] {
  return entriesOf(what, tensors).map(([name, value]) => {
    if (value instanceof Tensor && value.dtype === "float") return value;
    throw new TypeError(`Cannot differentiate: ${name} must be a float tensor, got ${describe(value)}`);
  });
}

/** The tensors in the order of `pattern`, whose keys and shapes they must have. */
export function leavesLike(what: string, tensors: Tensors, pattern: Tensors): Tensor[] {
  const given = new Map(entriesOf(what, tensors));
  const wanted = new Map(entriesOf(what, pattern) as [string, Tensor][]);
  const leaves = [...wanted].map(([name, like]) => {
    const value = given.get(name);
    if (describe(value) === describe(like)) return value as Tensor;
    throw new TypeError(`Cannot differentiate: ${name} must be ${describe(like)}, got ${describe(value)}`);
  });
  const extra = [...given.keys()].find((name) => !wanted.has(name));
  if (extra) throw new TypeError(`Cannot differentiate: ${extra} has no counterpart`);
  return leaves;
}

/** The reverse of {@linkcode leavesOf}. */
export function arrangeLike<T extends Tensors>(pattern: T, leaves: readonly Tensor[]): Like<T> {
  if (pattern instanceof Tensor) return leaves[0] as Like<T>;
  if (Array.isArray(pattern)) return leaves as Like<T>;
  return Object.fromEntries(Object.keys(pattern).map((key, i) => [key, leaves[i]])) as Like<T>;
}

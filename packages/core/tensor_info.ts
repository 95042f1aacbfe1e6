import type { Shape, Tensor } from "@gradus/kernels";
import { option, resolveOptions, show } from "./options.ts";

/** What a tensor is for, where its shape does not tell. Matrix methods leave embeddings and heads to AdamW. */
export type Role = "embedding" | "head" | "bias";

/** Describes one tensor: a shape, or a shape and more. */
export type TensorSpec = Shape | {
  /** The lengths of its axes. */
  readonly shape: Shape;
  /** Its first values, row-major. Default: zeros. */
  readonly data?: ArrayLike<number>;
  /** What it is for. */
  readonly role?: Role;
  /** The axis of a weight's inputs. Default 1, as in `[out, in, …]`; TensorFlow's is the last but one. */
  readonly inputAxis?: number;
  /** The axis of a weight's outputs. Default 0 if `inputAxis` is 1, and otherwise the last. */
  readonly outputAxis?: number;
};

/** One named tensor of a layout. */
export interface TensorInfo {
  /** Its name. */
  readonly name: string;
  /** The lengths of its axes. */
  readonly shape: Shape;
  /** The number of its entries. */
  readonly size: number;
  /** Where it starts in the flat vector. */
  readonly offset: number;
  /** What it is for, if that was said. */
  readonly role?: Role;
  /** The axis of its inputs, if it has two axes or more. */
  readonly inputAxis?: number;
  /** The axis of its outputs, if it has two axes or more. */
  readonly outputAxis?: number;
}

/** Picks tensors: by name, by a pattern in the name, by role and number of axes, or by any test. */
export type Selector =
  | string
  | readonly string[]
  | RegExp
  | { readonly role?: Role; readonly rank?: number }
  | ((tensor: TensorInfo) => boolean);

const ROLE = option.optional(option.choice<Role>(["embedding", "head", "bias"]));

export function describeTensor(name: string, spec: TensorSpec, offset: number): TensorInfo {
  const long = (Array.isArray(spec) ? { shape: spec } : spec) as Exclude<TensorSpec, Shape>;
  const rank = long?.shape?.length;
  const axis = option.optional(option.integer(`[0, ${rank})`));
  const { shape, role, inputAxis = 1, outputAxis = inputAxis === 1 ? 0 : rank - 1 } = resolveOptions(
    `tensor ${show(name)}`,
    long,
    {
      shape: option.custom<Shape>(
        "a list of non-negative integers",
        (x) => Array.isArray(x) && x.every((length) => Number.isInteger(length) && length >= 0),
      ),
      data: (given) => given,
      role: ROLE,
      inputAxis: axis,
      outputAxis: axis,
    },
  );
  if (rank >= 2 && inputAxis === outputAxis) {
    throw new RangeError(
      `Cannot create tensor ${show(name)}: "inputAxis" and "outputAxis" must differ, got ${inputAxis} twice`,
    );
  }
  const size = shape.reduce((product, length) => product * length, 1);
  return { name, shape: [...shape], size, offset, role, ...(rank >= 2 && { inputAxis, outputAxis }) };
}

/** A selector as a test. A name that is not among `known` throws: it is most likely a slip. */
export function selectorTest(
  selector: Selector,
  known: ReadonlySet<string>,
): (tensor: TensorInfo) => boolean {
  if (typeof selector === "function") return selector;
  if (selector instanceof RegExp) return ({ name }) => name.search(selector) >= 0;
  if (typeof selector === "string" || Array.isArray(selector)) {
    const names = new Set<string>([selector].flat());
    for (const name of names) {
      if (!known.has(name)) {
        throw new RangeError(`Cannot select ${show(name)}: the tensors are ${show([...known])}`);
      }
    }
    return ({ name }) => names.has(name);
  }
  const { role, rank } = resolveOptions("a selector", selector, {
    role: ROLE,
    rank: option.optional(option.integer("[0, ∞)")),
  });
  return (tensor) =>
    (role === undefined || tensor.role === role) && (rank === undefined || tensor.shape.length === rank);
}

function outInOrder({ shape, inputAxis, outputAxis }: TensorInfo): number[] {
  const leading = shape.length >= 2 ? [outputAxis!, inputAxis!] : [];
  return [...leading, ...[...shape.keys()].filter((axis) => !leading.includes(axis))];
}

/** A tensor of `info`'s shape with its axes in the order `[out, in, …]`, however it is stored. */
export function toOutIn(x: Tensor, info: TensorInfo): Tensor {
  return x.transpose(outInOrder(info));
}

/** The reverse of {@linkcode toOutIn}. `x` may have any shape with the entries in that order, such as `[out, rest]`. */
export function fromOutIn(x: Tensor, info: TensorInfo): Tensor {
  const order = outInOrder(info);
  return x.reshape(order.map((axis) => info.shape[axis])).transpose(
    order.map((_, axis) => order.indexOf(axis)),
  );
}

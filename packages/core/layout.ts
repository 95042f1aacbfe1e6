import {
  concat,
  constant,
  type FloatArray,
  ranges,
  repeat,
  segmentMax,
  segmentSum,
  type Tensor,
  zeros,
} from "@gradus/kernels";
import { show } from "./options.ts";
import {
  describeTensor,
  type Selector,
  selectorTest,
  type TensorInfo,
  type TensorSpec,
} from "./tensor_info.ts";

/** Plain numbers for each tensor, by name, row-major. */
export type Arrays = Readonly<Record<string, ArrayLike<number>>>;

/**
 * How named tensors lie in one flat vector. They are sorted by name, so the order in which they are listed never
 * changes a result. A method works on flat vectors, and uses the layout where tensors matter.
 */
export class Layout {
  /** The tensors, in the order in which they lie. */
  readonly tensors: readonly TensorInfo[];
  /** The tensors' sizes, in that order. */
  readonly sizes: readonly number[];
  /** The length of the flat vector. */
  readonly size: number;
  readonly #byName: ReadonlyMap<string, TensorInfo>;
  /** The names of the layout that this one was selected from. */
  #known: ReadonlySet<string>;

  /** Lays out the given tensors. */
  constructor(specs: Readonly<Record<string, TensorSpec>>) {
    if (typeof specs !== "object" || specs === null || Array.isArray(specs)) {
      throw new TypeError(
        `Cannot lay out tensors: they must be a record of shapes by name, got ${show(specs)}`,
      );
    }
    let size = 0;
    this.tensors = Object.keys(specs).sort().map((name) => {
      const info = describeTensor(name, specs[name], size);
      size += info.size;
      return info;
    });
    this.size = size;
    this.sizes = this.tensors.map(({ size }) => size);
    this.#byName = new Map(this.tensors.map((info) => [info.name, info]));
    this.#known = new Set(this.#byName.keys());
  }

  /** Whether it has a tensor of that name. */
  has(name: string): boolean {
    return this.#byName.has(name);
  }

  /** The tensor of that name. */
  info(name: string): TensorInfo {
    const info = this.#byName.get(name);
    if (!info) {
      throw new RangeError(
        `Cannot find tensor ${show(name)}: the tensors are ${show([...this.#byName.keys()])}`,
      );
    }
    return info;
  }

  /** The layout of the tensors that `selector` picks. */
  select(selector: Selector): Layout {
    const picked = this.tensors.filter(selectorTest(selector, this.#known));
    const part = new Layout(
      Object.fromEntries(picked.map(({ name, size: _, offset: __, ...spec }) => [name, spec])),
    );
    part.#known = this.#known;
    return part;
  }

  /** One tensor of a flat vector, in its shape. */
  get(flat: Tensor, name: string): Tensor {
    const { offset, size, shape } = this.info(name);
    return flat.slice(0, offset, offset + size).reshape(shape);
  }

  /** A flat vector as tensors by name. */
  split(flat: Tensor): Record<string, Tensor> {
    return Object.fromEntries(this.tensors.map(({ name }) => [name, this.get(flat, name)]));
  }

  /** Tensors by name as a flat vector. Each must have the right size. */
  join(tensors: Readonly<Record<string, Tensor>>): Tensor {
    const parts = this.tensors.map(({ name, size }) => {
      if (tensors[name]?.size !== size) {
        throw new TypeError(
          `Cannot join tensors: ${show(name)} must have ${size} entries, got ${tensors[name]?.size}`,
        );
      }
      return tensors[name].flatten();
    });
    return concat([zeros([0]), ...parts]);
  }

  /** Changes a flat vector tensor by tensor. That takes passes for each; `sum`, `max` and `spread` do not. */
  map(flat: Tensor, change: (tensor: Tensor, info: TensorInfo) => Tensor): Tensor {
    return this.join(
      Object.fromEntries(this.tensors.map((info) => [info.name, change(this.get(flat, info.name), info)])),
    );
  }

  /** The sum over each tensor of a flat vector: one number a tensor. */
  sum(flat: Tensor): Tensor {
    return segmentSum(flat, this.sizes);
  }

  /** The largest entry of each tensor of a flat vector; −∞ for an empty one. */
  max(flat: Tensor): Tensor {
    return segmentMax(flat, this.sizes);
  }

  /** One number a tensor, spread over that tensor's entries. A function gives the numbers ahead of time. */
  spread(perTensor: Tensor | ((tensor: TensorInfo) => number)): Tensor {
    if (typeof perTensor !== "function") return repeat(perTensor, this.sizes);
    const values = this.tensors.map((info) => perTensor(info));
    const isUniform = values.every((value) => value === values[0]);
    return isUniform ? constant(values[0] ?? 0, [this.size]) : repeat(constant(values), this.sizes);
  }

  /** Of a flat vector, the flat vector of a selected `part`. */
  restrict(flat: Tensor, part: Layout): Tensor {
    return ranges(
      flat,
      part.tensors.map(({ name, size }) => ({ start: this.info(name).offset, length: size })),
    );
  }

  /** A flat vector from those of selected parts; a later part wins. Tensors in none of them come from `rest`, or are 0. */
  merge(parts: readonly (readonly [Layout, Tensor])[], rest: Tensor = zeros([this.size])): Tensor {
    const missing = this.select(({ name }) => !parts.some(([part]) => part.has(name)));
    const all = [[missing, this.restrict(rest, missing)] as const, ...parts];
    let total = 0;
    const starts = all.map(([part]) => (total += part.size) - part.size);
    const runs = this.tensors.map(({ name, size }) => {
      const source = all.findLastIndex(([part]) => part.has(name));
      return { start: starts[source] + all[source][0].info(name).offset, length: size };
    });
    return ranges(concat(all.map(([, flat]) => flat)), runs);
  }

  /** Throws unless `arrays` holds only tensors of this layout, at their sizes, and all that are `required`. */
  check(action: string, arrays: Arrays, required: (name: string) => boolean = () => true): void {
    if (
      typeof arrays !== "object" || arrays === null || "length" in arrays && typeof arrays.length === "number"
    ) {
      throw new TypeError(`Cannot ${action}: expected arrays by tensor name, got ${show(arrays)}`);
    }
    for (const name in arrays) {
      if (!this.has(name)) throw new TypeError(`Cannot ${action}: there is no tensor ${show(name)}`);
    }
    for (const { name, size, shape } of this.tensors) {
      const values = Object.hasOwn(arrays, name) ? arrays[name] : undefined;
      if (
        values === undefined
          ? required(name)
          : values?.length !== size || size > 0 && typeof values[0] !== "number"
      ) {
        const got = typeof values?.[0] === "number" ? values.length : show(values);
        throw new TypeError(
          `Cannot ${action}: ${show(name)} of shape ${show(shape)} takes ${size} numbers, got ${got}`,
        );
      }
    }
  }

  /** Copies checked arrays by name into a flat array. */
  pack(arrays: Arrays, flat: FloatArray): void {
    for (const { name, offset } of this.tensors) {
      if (Object.hasOwn(arrays, name) && arrays[name]) flat.set(arrays[name], offset);
    }
  }

  /** A flat array as arrays by name, each with a buffer of its own. */
  unpack(flat: FloatArray): Record<string, FloatArray> {
    return Object.fromEntries(
      this.tensors.map(({ name, offset, size }) => [name, flat.slice(offset, offset + size)]),
    );
  }
}

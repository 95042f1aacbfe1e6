import { feed, type FloatArray, hostCall, type Shape, Tensor, uniform, zeros } from "@gradus/kernels";
import type { Arrays, Layout } from "./layout.ts";
import { show } from "./options.ts";
import { Params } from "./params.ts";

/** A number: plain, or a scalar in the traced language. */
export type Scalar = number | boolean | Tensor;

/** Something shaped like the parameters: on their device, in plain arrays, or a flat vector in the traced language. */
export type Vector = Params | Arrays | Tensor;

/**
 * A function of a vector, bound to one batch. `{ traced }` maps a flat vector in the traced language and becomes
 * part of the step. A plain callback gets arrays by name, and the current parameters; on WebGPU, or if it returns
 * a promise, it takes `stepAsync`.
 */
export type Oracle<Result> =
  | { readonly traced: (flat: Tensor) => Tensor }
  | ((x: Record<string, FloatArray>, params: Record<string, FloatArray>) => Result | Promise<Result>);

/** What a need may use while it is traced. */
export interface NeedContext {
  /** The parameters being optimized. */
  readonly params: Params;
  /** Has the guard refuse the step unless all of `value` is finite. Returns `value`. */
  check(name: string, value: Tensor): Tensor;
}

/** How the tensors that a method sees lie among all of them. */
export interface Restriction {
  /** The method's part of a whole flat vector. */
  select(whole: Tensor): Tensor;
  /** A whole flat vector: `part`, and elsewhere zeros or the current parameters. */
  embed(part: Tensor, elsewhere: "zeros" | "params"): Tensor;
}

/**
 * Something that a method needs beside the gradient. `Given` is what the caller must pass to `step`, such as
 * `{ loss: Scalar }`, and `Traced` is what the method gets from `step.need`.
 */
export interface Need<Given, Traced> {
  /** Its key among the needs. */
  readonly name: string;
  /** What it is, to complete "it needs …". */
  readonly description: string;
  /** Takes it from the needs of a call; `undefined` means that it is missing. */
  readonly pick: (needs: Given) => unknown;
  /** A program traced for one value serves each later value with the same identity. */
  readonly identify: (value: unknown) => unknown;
  /** Its traced form. `value` gives the value of the call under way, now and in each later run. */
  readonly trace: (value: () => unknown, context: NeedContext) => Traced;
  /** A traced form of the right shapes, with which `init` finds the method's state. It is never run. */
  readonly standIn: (layout: Layout) => Traced;
  /** Its traced form for a method that sees only some of the tensors. By default it is the same. */
  readonly restrict?: (whole: Traced, restriction: Restriction) => Traced;
}

function isTraced(value: unknown): value is { traced: (flat: Tensor) => Tensor } {
  return typeof (value as { traced?: unknown })?.traced === "function";
}

/** Plain values flow through one program; a tensor, Params or traced oracle is built into it. */
export function identify(value: unknown): unknown {
  return value instanceof Tensor || value instanceof Params
    ? value
    : isTraced(value)
    ? value.traced
    : "plain";
}

function named<Given>(name: string, description: string, fallback?: unknown) {
  return {
    name,
    description,
    identify,
    pick: (needs: Given) => (needs as Record<string, unknown>)[name] ?? fallback,
  };
}

function shaped(name: string, value: Tensor, shape: Shape): Tensor {
  if (!(value instanceof Tensor) || value.size !== zeros(shape).size) {
    throw new TypeError(
      `Cannot step: "${name}" must give a tensor of shape ${show(shape)}, got ${show(value?.shape ?? value)}`,
    );
  }
  return value.cast("float").reshape(shape);
}

function toNumber(name: string, value: unknown): number {
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  throw new TypeError(`Cannot step: "${name}" must be a number, got ${show(value)}`);
}

function checkAlike(name: string, given: Params, params: Params): void {
  if (given.device !== params.device) {
    throw new TypeError(
      `Cannot step: "${name}" is on another device (${given.device.name}) than the parameters (${params.device.name})`,
    );
  }
  if (given.flat.overlaps(params.flat)) {
    throw new TypeError(`Cannot step: "${name}" overlaps the parameters in memory`);
  }
  const describe = ({ layout }: Params, i: number) =>
    i < layout.tensors.length
      ? `${show(layout.tensors[i].name)} of shape [${layout.tensors[i].shape}]`
      : "nothing";
  for (let i = 0; i < Math.max(given.layout.tensors.length, params.layout.tensors.length); i++) {
    if (describe(given, i) !== describe(params, i)) {
      throw new TypeError(
        `Cannot step: "${name}" has ${describe(given, i)} where the parameters have ${describe(params, i)}`,
      );
    }
  }
}

export function traceVector(
  name: string,
  value: () => unknown,
  params: Params,
  required?: (name: string) => boolean,
): Tensor {
  const { layout } = params;
  const given = value();
  if (given instanceof Tensor) {
    if (params.flat.overlaps(given)) {
      throw new TypeError(`Cannot step: "${name}" overlaps the parameters in memory`);
    }
    return shaped(name, given, [layout.size]);
  }
  if (given instanceof Params) {
    checkAlike(name, given, params);
    return given.flat;
  }
  const action = `take "${name}"`;
  layout.check(action, given as Arrays, required);
  return feed([layout.size], (flat) => {
    layout.check(action, value() as Arrays, required);
    layout.pack(value() as Arrays, flat);
  });
}

/** A need for one number, which the guard checks. With a `fallback` it may be left out. */
export function scalarNeed<Given>(
  name: keyof Given & string,
  description: string,
  fallback?: number,
): Need<Given, Tensor> {
  return {
    ...named(name, description, fallback),
    standIn: () => uniform(() => 0),
    trace(value, { check }): Tensor {
      const given = value();
      return check(
        name,
        given instanceof Tensor ? shaped(name, given, []) : uniform(() => toNumber(name, value())),
      );
    },
  };
}

function unknownTensor(shape: Shape): Tensor {
  return feed(shape, () => {});
}

/** A need for a {@linkcode Vector}, which the guard checks. The method gets it flat. */
export function vectorNeed<Given>(name: keyof Given & string, description: string): Need<Given, Tensor> {
  return {
    ...named(name, description),
    standIn: ({ size }) => unknownTensor([size]),
    trace: (value, { params, check }) => check(name, traceVector(name, value, params)),
    restrict: (whole, { select }) => select(whole),
  };
}

/** A need for a tensor or a plain row-major array of a fixed shape, which the guard checks. */
export function arrayNeed<Given>(
  name: keyof Given & string,
  description: string,
  shape: Shape,
): Need<Given, Tensor> {
  return {
    ...named(name, description),
    standIn: () => unknownTensor(shape),
    trace(value, { check }): Tensor {
      const given = value();
      if (given instanceof Tensor) return check(name, shaped(name, given, shape));
      return check(
        name,
        feed(shape, (target) => {
          const values = value() as ArrayLike<number>;
          if (values.length !== target.length) {
            throw new TypeError(
              `Cannot step: "${name}" of shape ${show(shape)} takes ${target.length} numbers, got ${
                values.length ?? show(values)
              }`,
            );
          }
          target.set(values);
        }),
      );
    },
  };
}

/**
 * A need for an {@linkcode Oracle}, which runs only in steps that call it. It `takes` a direction or a point, and
 * `gives` a vector, which the guard checks, or a scalar such as a trial loss, which it does not. Inside `iterate`,
 * `when` and `step.initially` nothing is checked: pass what comes out of them to `step.check`.
 */
export function oracleNeed<Given>(
  name: keyof Given & string,
  description: string,
  { takes, gives }: { readonly takes: "direction" | "point"; readonly gives: "vector" | "scalar" },
): Need<Given, (flat: Tensor) => Tensor> {
  const shapeIn = ({ size }: Layout) => gives === "vector" ? [size] : [];
  return {
    ...named(name, description),
    standIn: (layout) => () => unknownTensor(shapeIn(layout)),
    restrict: (whole, { select, embed }) => (x) => {
      const result = whole(embed(x, takes === "direction" ? "zeros" : "params"));
      return gives === "vector" ? select(result) : result;
    },
    trace(value, { params: { layout, flat }, check }): (x: Tensor) => Tensor {
      const given = value();
      if (!isTraced(given) && typeof given !== "function") {
        throw new TypeError(`Cannot step: "${name}" must be a function or { traced }, got ${show(given)}`);
      }
      function callBack([x, w]: readonly FloatArray[], [out]: readonly FloatArray[]): void | Promise<void> {
        function keep(result: unknown): void {
          if (gives === "scalar") return void (out[0] = toNumber(name, result));
          layout.check(`take the result of "${name}"`, result as Arrays);
          layout.pack(result as Arrays, out);
        }
        const result = (value() as (x: Arrays, params: Arrays) => unknown)(
          layout.unpack(x),
          layout.unpack(w),
        );
        return result instanceof Promise ? result.then(keep) : keep(result);
      }
      return (x) => {
        const shape = shapeIn(layout);
        const result = isTraced(given)
          ? shaped(name, given.traced(x), shape)
          : hostCall(name, [x, flat], [shape], callBack)[0];
        return gives === "vector" ? check(name, result) : result;
      };
    },
  };
}

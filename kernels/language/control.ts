import { isView, topologicalOrder } from "./ops.ts";
import { sameShape, showShape } from "./shape.ts";
import { full, zeros } from "./sources.ts";
import { Tensor } from "./tensor.ts";

/** A fixed list of tensors, carried through a loop. */
export type Carried<List extends readonly Tensor[]> = { -readonly [Index in keyof List]: Tensor };

/** Options of {@linkcode iterate}. */
export interface IterateOptions<List extends readonly Tensor[]> {
  /** The most rounds to run. */
  readonly times: number;
  /** A scalar, tested before each round: the loop ends once it is 0. */
  readonly while?: (carried: Carried<List>) => Tensor;
}

let openLoops = 0;

/** Whether the body of `iterate` or `when` is being traced. Its values cannot be used outside it. */
export function insideLoop(): boolean {
  return openLoops > 0;
}

function parameterLike({ shape, dtype, size }: Tensor): Tensor {
  return size === 0 ? full(shape, 0, dtype) : new Tensor({ kind: "parameter" }, [], shape, dtype);
}

/** Cuts the body off from the older values that it reads, which become parameters too. */
function close(next: readonly Tensor[], firstId: number): { next: Tensor[]; captured: Map<Tensor, Tensor> } {
  const isOutside = (node: Tensor) =>
    node.id < firstId && (node.op.kind === "parameter" || (node.inputs.length > 0 && !isView(node)));
  const captured = new Map<Tensor, Tensor>();
  const copies = new Map<Tensor, Tensor>();
  for (const node of topologicalOrder(next, isOutside)) {
    if (isOutside(node)) captured.set(node, parameterLike(node));
    const copy = () => new Tensor(node.op, node.inputs.map((x) => copies.get(x)!), node.shape, node.dtype);
    copies.set(node, captured.get(node) ?? (node.inputs.length === 0 ? node : copy()));
  }
  return { next: next.map((node) => copies.get(node)!), captured };
}

function loop(
  initial: readonly Tensor[],
  times: number,
  conditional: boolean,
  body: (carried: Tensor[]) => Tensor[],
): Tensor[] {
  const firstId = zeros([]).id;
  const carried = initial.map(parameterLike);
  let results: Tensor[];
  openLoops++;
  try {
    results = body([...carried]);
  } finally {
    openLoops--;
  }
  const describe = (list: readonly Tensor[]) =>
    list.map((x) => `${x.dtype} ${showShape(x.shape)}`).join(", ");
  const fits = (x: Tensor, i: number) => sameShape(x.shape, initial[i].shape) && x.dtype === initial[i].dtype;
  if (results.length !== initial.length || !results.every(fits)) {
    throw new TypeError(`Cannot loop: the body must return ${describe(initial)}, got ${describe(results)}`);
  }
  const { next, captured } = close(results, firstId);
  const parameters = [...carried, ...captured.values()];
  const op = { kind: "loop", loop: { times, parameters, next, conditional } } as const;
  const node = new Tensor(op, [...initial, ...captured.keys()], [], "float");
  return initial.map((x, index) =>
    x.size === 0 ? x : new Tensor({ kind: "output", index }, [node], x.shape, x.dtype)
  );
}

/**
 * Runs `body` several times without unrolling it. `body` is traced once; it gets the carried values and the
 * round (a float scalar, from 0), and returns the next carried values. What was made before the call is
 * computed once. Derivatives do not pass through a loop.
 *
 * With `while`, the CPU stops early. WebGPU submits every round and skips the spare ones on the device.
 */
export function iterate<const List extends readonly Tensor[]>(
  initial: List,
  options: IterateOptions<List>,
  body: (carried: Carried<List>, round: Tensor) => Carried<List>,
): Carried<List> {
  const { times, while: condition } = options;
  if (!Number.isInteger(times) || times < 0) {
    throw new RangeError(`Cannot loop: "times" must be a non-negative integer, got ${times}`);
  }
  const own = (all: readonly Tensor[]) => all.slice(0, initial.length) as Carried<List>;
  const flag = (values: readonly Tensor[]) => condition ? [condition(own(values)).reshape([])] : [];
  return own(loop([...initial, zeros([]), ...flag(initial)], times, condition !== undefined, (carried) => {
    const round = carried[initial.length];
    const next = body(own(carried), round);
    return [...next, round.add(1), ...flag(next)];
  }));
}

/**
 * `compute()` if the scalar `condition` is non-zero, else `otherwise`. Unlike `where`, it does the work of
 * `compute` only when it is needed. The choice is made on the device.
 */
export function when<const List extends readonly Tensor[]>(
  condition: Tensor,
  compute: () => Carried<List>,
  otherwise: List,
): Carried<List> {
  const results = loop([...otherwise, condition.reshape([])], 1, true, () => [...compute(), zeros([])]);
  return results.slice(0, -1) as Carried<List>;
}

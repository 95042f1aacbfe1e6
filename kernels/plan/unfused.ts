// The passes that stand alone: matrix products, routines and loops.

import { isView, type Loop, type Routine } from "../language/ops.ts";
import { type Shape, sizeOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";
import type { Fuser } from "./fuse.ts";
import { type Lazy, withoutReshapes } from "./group.ts";
import { compose, identity, type IndexMap, isContiguous, stridesOver, viewMap } from "./index_map.ts";
import { type Location, type Matrix, scratch } from "./plan.ts";

/** The results that are used of each routine or loop. */
const resultsOf = new WeakMap<Tensor, Tensor[]>();

/** Looks through views for as long as the pass can follow them, and has what is left put in memory. */
function operand(
  fuser: Fuser,
  node: Tensor,
  depth: number,
  usable: (map: IndexMap) => boolean,
): [Lazy, IndexMap] {
  let map: IndexMap = identity(node.size);
  for (node = withoutReshapes(node); isView(node); node = withoutReshapes(node.inputs[0])) {
    const inner: IndexMap | undefined = compose(map, viewMap(node));
    if (!inner || !usable(inner)) break;
    map = inner;
  }
  fuser.require(node, depth);
  return [
    () => ({ buffer: fuser.locationOf(node).buffer, offset: fuser.locationOf(node).offset + map.offset }),
    map,
  ];
}

function dense(fuser: Fuser, node: Tensor, depth: number): Lazy {
  return operand(fuser, node, depth, isContiguous)[0];
}

function matrix(fuser: Fuser, node: Tensor, depth: number, shape: Shape): () => Matrix {
  const [location, map] = operand(fuser, node, depth, (map) => stridesOver(map, shape) !== undefined);
  return () => ({ location: location(), strides: stridesOver(map, shape)! });
}

function planMatmul(fuser: Fuser, node: Tensor, rectify: boolean, usedAt: number): void {
  const [left, right, bias] = node.inputs;
  const [m, k, n] = [left.shape.at(-2)!, left.shape.at(-1)!, right.shape.at(-1)!];
  const batch = node.size / (m * n);
  const depth = fuser.addUnfused(usedAt, () => {
    const [a, b] = [first(), second()];
    const symmetric = !bias && m === n && a.location.buffer === b.location.buffer &&
      a.location.offset === b.location.offset && [0, 2, 1].every((axis, i) =>
        a.strides[axis] === b.strides[i]
      );
    const addend = third && { location: third(), strides: [0, 0, 1] };
    return { kind: "matmul", batch, m, n, k, a, b, c: fuser.locationOf(node), addend, rectify, symmetric };
  });
  const first = matrix(fuser, left, depth, [batch, m, k]);
  const second = matrix(fuser, right, depth, [batch, k, n]);
  const third = bias && dense(fuser, bias, depth);
}

function resultLocations(fuser: Fuser, node: Tensor, shapes: readonly Shape[]): Location[] {
  const used = resultsOf.get(node)!;
  return shapes.map((shape, index) => used[index] ? fuser.locationOf(used[index]) : scratch(sizeOf(shape)));
}

function planRoutine(fuser: Fuser, node: Tensor, routine: Routine, usedAt: number): void {
  const outputs = resultLocations(fuser, node, routine.outputs);
  const depth = fuser.addUnfused(usedAt, () => ({
    kind: "routine",
    routine,
    inputs: node.inputs.map(({ shape }, i) => ({ location: inputs[i](), shape })),
    outputs: routine.outputs.map((shape, i) => ({ location: outputs[i], shape })),
  }));
  const inputs = node.inputs.map((input) => input.size === 0 ? () => scratch(0) : dense(fuser, input, depth));
}

function planLoop(
  fuser: Fuser,
  node: Tensor,
  { times, parameters, next, conditional }: Loop,
  usedAt: number,
): void {
  const carried = resultLocations(fuser, node, next.map(({ shape }) => shape));
  const depth = fuser.addUnfused(usedAt, () => {
    const locations = [...carried, ...captured.map((location) => location())];
    const body = fuser.surroundings.planBody(
      new Map(parameters.map((parameter, i) => [parameter, locations[i]])),
      next.map((value, i) => ({ location: carried[i], value })),
    );
    return { kind: "loop", times, flag: conditional ? carried.at(-1) : undefined, body };
  });
  carried.forEach((location, i) =>
    node.inputs[i].size > 0 && fuser.addCopy(node.inputs[i], () => location, depth)
  );
  const captured = node.inputs.slice(carried.length).map((input) => dense(fuser, input, depth));
}

/** Plans a node that no kernel can compute, to be ready before the passes at `usedAt`. */
export function planUnfused(fuser: Fuser, node: Tensor, usedAt: number): void {
  const { op } = node;
  if (op.kind === "matmul") planMatmul(fuser, node, op.rectify ?? false, usedAt);
  else if (op.kind === "routine") planRoutine(fuser, node, op.routine, usedAt);
  else if (op.kind === "loop") planLoop(fuser, node, op.loop, usedAt);
  else if (op.kind === "output") {
    const [source] = node.inputs;
    if (!resultsOf.has(source)) resultsOf.set(source, []);
    resultsOf.get(source)![op.index] = node;
    fuser.require(source, usedAt);
  } else throw new TypeError("Cannot compile: a value made inside iterate() or when() is used outside it");
}

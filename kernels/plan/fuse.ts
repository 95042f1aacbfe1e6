// Cuts a graph into passes. It sweeps from the writes back to the inputs, and puts each value as late as its
// users allow: inside their kernels where that is cheap, else in a pass of its own just before them.

import { isView, topologicalOrder } from "../language/ops.ts";
import { sameShape, type Shape, sizeOf, stridesOf } from "../language/shape.ts";
import type { Tensor } from "../language/tensor.ts";
import { RECOMPUTE_LIMIT, recomputeCosts, viewRoot } from "./cost.ts";
import { accessKey, Group, type Lazy, withoutReshapes } from "./group.ts";
import { compose, identity, type IndexMap, isContiguous, revisits, strided, viewMap } from "./index_map.ts";
import { lowerGroup } from "./lower.ts";
import { type Buffer, type Location, type Pass, PIECE, scratch, SMALL } from "./plan.ts";
import { countUses } from "./simplify.ts";
import { planUnfused } from "./unfused.ts";

export interface PlannedWrite {
  readonly location: Location;
  readonly value: Tensor;
  readonly when?: Tensor;
}

/** What the planner knows beyond one graph. */
export interface Surroundings {
  readonly width: 4 | 8;
  readonly maxBuffers: number;
  /** Where a leaf that has memory of its own lies. */
  locate(leaf: Tensor): Location | undefined;
  /** Plans the body of a loop whose parameters lie at the given locations. */
  planBody(parameters: ReadonlyMap<Tensor, Location>, writes: readonly PlannedWrite[]): Pass[];
}

interface Demand {
  readonly group: Group;
  readonly map: IndexMap;
}

export class Fuser {
  readonly surroundings: Surroundings;
  readonly #groups: Group[] = [];
  readonly #unfused: { depth: number; build: () => Pass }[] = [];
  readonly #wanted = new Map<Tensor, Demand[]>();
  /** For a node that must be in memory, the depth of the earliest pass that reads it there. */
  readonly #readAt = new Map<Tensor, number>();
  readonly #locations = new Map<Tensor, Location>();
  readonly #written = new Map<Buffer, { group: Group; offset: number }[]>();
  readonly #costs: Map<Tensor, number>;
  readonly #uses: Map<Tensor, number>;
  /** The writes take the depths below this, so that they follow all that can fail. */
  readonly #firstFree: number;

  constructor(writes: readonly PlannedWrite[], surroundings: Surroundings) {
    this.surroundings = surroundings;
    const roots = writes.flatMap(({ value, when }) => when ? [value, when] : [value]);
    const order = topologicalOrder(roots);
    this.#uses = countUses(order, roots);
    this.#costs = recomputeCosts(order, this.#uses);
    // Small writes go first: big kernels tend to read small variables, which are cheap to copy aside.
    for (const write of writes.toSorted((a, b) => b.value.size - a.value.size)) {
      if (!this.#placeProduct(write, order)) this.#addWrite(write);
    }
    this.#firstFree = this.#groups.length;
    for (const node of order.toReversed()) this.#visit(node);
  }

  passes(): Pass[] {
    const kernels = this.#groups.map((group) => ({
      depth: group.depth,
      passes: lowerGroup(group, this.#uses, this.surroundings.width),
    }));
    const others = this.#unfused.map(({ depth, build }) => ({ depth, passes: [build()] }));
    return [...kernels, ...others].reverse().sort((a, b) => b.depth - a.depth).flatMap(({ passes }) =>
      passes
    );
  }

  /** Where a node lies once it is in memory. */
  locationOf(node: Tensor): Location {
    if (!this.#locations.has(node)) {
      this.#locations.set(node, this.surroundings.locate(node) ?? scratch(node.size));
    }
    return this.#locations.get(node)!;
  }

  /** Asks that `node` be in memory before the passes at `depth`. */
  require(node: Tensor, depth: number): void {
    this.#readAt.set(node, Math.max(depth, this.#readAt.get(node) ?? -1));
  }

  /** Adds a pass that is not a kernel before those at `usedAt`, and returns its depth. */
  addUnfused(usedAt: number, build: () => Pass): number {
    const depth = Math.max(usedAt + 1, this.#firstFree);
    this.#unfused.push({ depth, build });
    return depth;
  }

  /** Has a kernel put `value` at `target` before the passes at `usedAt`. */
  addCopy(value: Tensor, target: Lazy, usedAt: number, map: IndexMap = identity(value.size)): void {
    const group = this.#groupBefore(usedAt, value.shape, (group) => group.follow(map));
    this.#store(group, { value, target, map });
  }

  /** Has a product go straight to its target, if nothing reads that and nothing can stop the run half-way. */
  #placeProduct({ location, value, when }: PlannedWrite, order: readonly Tensor[]): boolean {
    const node = withoutReshapes(value);
    const interferes = (other: Tensor) =>
      other.op.kind === "routine" || other.op.kind === "loop" ||
      this.surroundings.locate(other)?.buffer === location.buffer;
    if (
      when || node.op.kind !== "matmul" || this.#uses.get(node)! > 1 || this.#uses.get(value)! > 1 ||
      order.some(interferes)
    ) return false;
    this.#locations.set(node, location);
    this.require(node, -1);
    return true;
  }

  #addWrite({ location, value, when }: PlannedWrite): void {
    const roomy = (group: Group) =>
      group.size === 1 || group.buffers.size + 5 <= this.surroundings.maxBuffers;
    let group = this.#groups.find((group) =>
      this.#sameSpace(group, value.shape) && roomy(group) &&
      group.buffers.size + 2 < this.surroundings.maxBuffers
    );
    if (!group) this.#groups.push(group = new Group(value.shape, this.#groups.length));
    this.#store(group, { value, target: () => location, map: identity(value.size), when });
    group.buffers.add(location.buffer);
    if (when) this.#demand(when, group, strided(0, [group.size], [0]));
    const others = this.#written.get(location.buffer) ?? [];
    this.#written.set(location.buffer, [...others, { group, offset: location.offset }]);
  }

  #store(group: Group, store: Group["stores"][number]): void {
    group.stores.push(store);
    this.#demand(store.value, group, identity(group.size));
  }

  #sameSpace(group: Group, shape: Shape): boolean {
    return group.size === 1 ? sizeOf(shape) === 1 : sameShape(group.shape, shape);
  }

  /** A kernel over `shape` that runs before `usedAt`: one that is planned already, if it is near and `suits`. */
  #groupBefore(usedAt: number, shape: Shape, suits: (group: Group) => boolean, reach = 2): Group {
    const earliest = Math.max(usedAt + 1, this.#firstFree);
    let best: Group | undefined;
    for (const group of this.#groups) {
      const isNear = group.depth >= (group.size === 1 ? usedAt + 1 : earliest) &&
        group.depth <= earliest + reach;
      if (!isNear || (best && best.depth <= group.depth) || !this.#sameSpace(group, shape)) continue;
      // Much unrelated work in one kernel spills registers.
      const isFull = group.stores.length + group.reductions.length >= (group.size === 1 ? 32 : 6);
      if (!isFull && group.buffers.size + 5 <= this.surroundings.maxBuffers && suits(group)) best = group;
    }
    if (!best) {
      this.#groups.push(best = new Group(shape, earliest));
      suits(best);
    }
    if (best.size > SMALL) best.buffers.add({});
    return best;
  }

  /** What binding `node` may cost a kernel. Small temporaries share the arena, and cost nothing. */
  #bindingOf(node: Tensor): object | undefined {
    const root = viewRoot(node);
    if (root.op.kind === "fill" || root.op.kind === "iota") return undefined;
    const buffer = this.surroundings.locate(root)?.buffer;
    if (buffer) return buffer.kind === "stored" || buffer.size > SMALL ? buffer : undefined;
    return root.size > SMALL ? root : undefined;
  }

  #demand(wanted: Tensor, group: Group, map: IndexMap): void {
    const node = withoutReshapes(wanted);
    const demands = this.#wanted.get(node) ?? [];
    this.#wanted.set(node, demands);
    const isSame = (other: Demand) =>
      other.group === group && other.map.offset === map.offset && other.map.pattern === map.pattern;
    if (!demands.some(isSame)) demands.push({ group, map });
    const binding = this.#bindingOf(node);
    if (binding) group.buffers.add(binding);
  }

  #load(node: Tensor, { group, map }: Demand): void {
    group.loads.set(accessKey(node, map), () => this.locationOf(node));
    if (isView(node) && node.size > SMALL) group.buffers.add(node);
  }

  #visit(node: Tensor): void {
    const demands = this.#wanted.get(node) ?? [];
    if (demands.length === 0 && !this.#readAt.has(node)) return;
    const { op } = node;
    if (this.surroundings.locate(node)) return demands.forEach((demand) => this.#readVariable(node, demand));
    if (isView(node) || ["map", "gather", "fill", "iota"].includes(op.kind)) return this.#fuse(node, demands);
    demands.forEach((demand) => this.#load(node, demand));
    const usedAt = this.#usedAt(node, demands);
    if (op.kind === "reduce" || op.kind === "segments") this.#reduce(node, op, usedAt);
    else if (op.kind === "concat") this.#concat(node, op.axis, usedAt);
    else planUnfused(this, node, usedAt);
  }

  #usedAt(node: Tensor, demands: readonly Demand[]): number {
    return demands.reduce((depth, { group }) => Math.max(depth, group.depth), this.#readAt.get(node) ?? -1);
  }

  /** Reads a leaf in place, unless a write would get there first: then the old value is copied aside. */
  #readVariable(node: Tensor, demand: Demand): void {
    const { buffer, offset } = this.locationOf(node);
    const { group, map } = demand;
    const writer = this.#written.get(buffer)?.findLast((write) => {
      const overlaps = write.offset < offset + node.size && offset < write.offset + write.group.size;
      const inStep = write.group === group && isContiguous(map) && offset + map.offset === write.offset;
      return overlaps && write.group.depth >= group.depth && !inStep;
    });
    if (!writer) return this.#load(node, demand);
    const copy = scratch(node.size);
    const usedAt = Math.max(
      group.depth,
      writer.group.depth - (writer.group.size === 1 && node.size === 1 ? 1 : 0),
    );
    const copier = this.#groupBefore(usedAt, node.shape, () => true);
    copier.stores.push({ value: node, target: () => copy, map: identity(node.size) });
    copier.buffers.add(buffer);
    this.#load(node, { group: copier, map: identity(node.size) });
    group.loads.set(accessKey(node, map), () => copy);
    if (node.size > SMALL) group.buffers.add(copy);
  }

  /** Computes `node` inside the kernel that demands it, if that kernel can. */
  #inline(node: Tensor, { group, map }: Demand, { forced = false, staysBound = false }): boolean {
    const { op, inputs } = node;
    const reindexes = isView(node) || op.kind === "gather";
    const inner = reindexes ? compose(map, viewMap(node)) : map;
    if (!inner) return false;
    if (!isView(node) && inputs.length > 0) {
      const buffers = new Set([...group.buffers, ...inputs.map((input) => this.#bindingOf(input) ?? node)]);
      if (!staysBound || !this.#bindingOf(node)) buffers.delete(node);
      // One binding is kept for the arena.
      if (!forced && buffers.size >= this.surroundings.maxBuffers) return false;
    }
    if (op.kind === "gather" && group.depth < this.#firstFree && this.#isWritten(inputs[0])) return false;
    if (!group.follow(inner)) return false;
    if (op.kind === "gather") {
      const source = withoutReshapes(inputs[0]);
      this.require(source, group.depth);
      group.loads.set(accessKey(node, map) + " source", () => this.locationOf(source));
      group.buffers.add(this.#bindingOf(source) ?? source);
      this.#demand(inputs[1], group, map);
    } else inputs.forEach((input) => this.#demand(input, group, inner));
    return true;
  }

  #isWritten(node: Tensor): boolean {
    const buffer = this.surroundings.locate(withoutReshapes(node))?.buffer;
    return buffer !== undefined && this.#written.has(buffer);
  }

  #fuse(node: Tensor, demands: readonly Demand[]): void {
    const isFree = node.op.kind !== "map" && node.op.kind !== "gather";
    const repeats = demands.reduce((total, { group }) => total + group.size, 0) > node.size;
    const isKept = !isFree && (this.#readAt.has(node) || demands.some(({ map }) => revisits(map)) ||
      (repeats && this.#costs.get(node)! > RECOMPUTE_LIMIT));
    // A kernel that wants it twice may have room to compute it once, and must then load it too.
    const isShared = (demand: Demand) =>
      demands.some((other) => other !== demand && other.group === demand.group);
    const left = isKept
      ? demands
      : demands.filter((demand) => !this.#inline(node, demand, { staysBound: isShared(demand) }));
    if (left.length === 0 && !this.#readAt.has(node)) {
      if (!isFree) demands.forEach(({ group }) => group.buffers.delete(node));
      return;
    }

    // The earliest user computes and stores it for the rest, if it visits each entry once and in order.
    const usedAt = this.#usedAt(node, left);
    const [first, ...rivals] = left.filter(({ group }) => group.depth === usedAt);
    const isHost = isKept && first && rivals.length === 0 && (this.#readAt.get(node) ?? -1) < usedAt &&
      first.group.size === node.size && isContiguous(first.map) &&
      this.#inline(node, first, { staysBound: true });
    const map = identity(node.size);
    const inner = node.op.kind === "gather" || isView(node) ? viewMap(node) : map;
    const suits = (group: Group) =>
      (node.op.kind !== "gather" || group.depth >= this.#firstFree) && group.follow(inner);
    const host = isHost ? first.group : this.#groupBefore(usedAt, node.shape, suits);
    if (!isHost) this.#inline(node, { group: host, map }, { forced: true });
    host.stores.push({ value: node, target: () => this.locationOf(node), map });
    for (const demand of left) if (demand.group !== host) this.#load(node, demand);
  }

  #reduce(node: Tensor, op: Extract<Tensor["op"], { kind: "reduce" | "segments" }>, usedAt: number): void {
    const [value] = node.inputs;
    const terms = value.size / node.size;
    const lengths = op.kind === "segments" ? op.lengths : node.size === 1 ? [terms] : undefined;
    // A total takes next to no memory while it waits, so it may join a much earlier pass.
    const reach = lengths ? Infinity : undefined;
    const group = this.#groupBefore(usedAt, value.shape, (group) => {
      if (group.depth < this.#firstFree) return false;
      if (lengths) return !group.terms && (op.kind === "reduce" && terms <= PIECE || group.adopt("pieces"));
      const agrees = group.reductions.length === 0 || group.terms === terms;
      return agrees && group.adopt("grid", [terms]);
    }, reach);
    if (!lengths) group.terms = terms;
    if (node.size > SMALL) group.buffers.add(node);
    group.reductions.push({ fn: op.fn, value, lengths, target: () => this.locationOf(node) });
    this.#demand(value, group, identity(group.size));
  }

  /** Parts are computed straight into their place where that is contiguous, and copied otherwise. */
  #concat(node: Tensor, axis: number, usedAt: number): void {
    const { buffer, offset } = this.locationOf(node);
    const strides = stridesOf(node.shape);
    let position = 0;
    for (const part of node.inputs) {
      const map = strided(0, part.shape, strides);
      const target = { buffer, offset: offset + position * strides[axis] };
      const source = withoutReshapes(part);
      // Moved into a large buffer, a small value would cost its other users a binding they did not count on.
      const isMovable = !this.#locations.has(source) && !this.surroundings.locate(source) &&
        (this.surroundings.maxBuffers === Infinity ||
          this.#uses.get(source) === 1 && this.#uses.get(part) === 1);
      if (isContiguous(map) && isMovable) {
        this.#locations.set(source, target);
        this.require(source, usedAt);
      } else this.addCopy(part, () => target, usedAt, map);
      position += part.shape[axis];
    }
  }
}

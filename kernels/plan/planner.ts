// From writes to a plan: simplify the graph, fuse it into passes, and place the buffers.

import { type Allocation, overlap, type Region } from "../backend.ts";
import type { Tensor } from "../language/tensor.ts";
import { Fuser, type PlannedWrite, type Surroundings } from "./fuse.ts";
import { placeBuffers } from "./memory.ts";
import {
  type Buffer,
  flatPasses,
  type Location,
  locationsOf,
  type Pass,
  type Plan,
  type Step,
} from "./plan.ts";
import { simplify } from "./simplify.ts";

/** With this budget, next to nothing is fused. */
const FEWEST_BUFFERS = 2;

function mostBindings({ passes, places }: Plan): number {
  const bindings = (pass: Step) =>
    new Set(locationsOf(pass).map(({ buffer }) => places.get(buffer)?.block ?? buffer));
  return flatPasses(passes).reduce((most, pass) => Math.max(most, bindings(pass).size), 0);
}

export function planWrites(
  writes: readonly { region: Region; value: Tensor; when?: Tensor }[],
  { width, maxBuffers }: Pick<Surroundings, "width" | "maxBuffers">,
): Plan {
  let budget = maxBuffers;
  const buffers = new Map<Allocation | Tensor, Buffer>();

  function shared(key: Allocation | Tensor, buffer: Buffer, offset = 0): Location {
    if (!buffers.has(key)) buffers.set(key, buffer);
    return { buffer: buffers.get(key)!, offset };
  }

  function locateRegion({ allocation, offset }: Region): Location {
    return shared(allocation, { kind: "stored", allocation, size: allocation.size }, offset);
  }

  function planBody(parameters: ReadonlyMap<Tensor, Location>, all: readonly PlannedWrite[]): Pass[] {
    function locate(leaf: Tensor): Location | undefined {
      const { op, size, dtype } = leaf;
      if (op.kind === "stored") return locateRegion(op.region);
      const isSupplied = op.kind === "table" || op.kind === "uniform" || op.kind === "feed";
      return isSupplied ? shared(leaf, { ...op, size, dtype } as Buffer) : parameters.get(leaf);
    }
    const changes = all.filter(({ value }) => value.size > 0);
    const roots = simplify(changes.flatMap(({ value, when }) => [value, when ?? value]));
    const simpler = changes
      .map(({ location, when }, i) => ({ location, value: roots[2 * i], when: when && roots[2 * i + 1] }))
      .filter(({ location, value }) => {
        const source = locate(value);
        return source?.buffer !== location.buffer || source.offset !== location.offset;
      });
    return new Fuser(simpler, { width, maxBuffers: budget, locate, planBody }).passes();
  }

  writes.forEach(({ region }, i) => {
    if (writes.some((other, j) => j < i && overlap(region, other.region))) {
      throw new TypeError("Cannot compile: two writes have targets that overlap");
    }
  });
  const located = writes.map(({ region, value, when }) => ({ location: locateRegion(region), value, when }));
  // The fuser counts bindings before buffers have places, so it can fall short. It then tries again with fewer.
  for (;; budget--) {
    const plan = placeBuffers(planBody(new Map(), located));
    if (budget <= FEWEST_BUFFERS || budget === Infinity || mostBindings(plan) <= maxBuffers) return plan;
  }
}

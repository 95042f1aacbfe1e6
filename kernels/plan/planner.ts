// From writes to a plan: simplify the graph, fuse it into passes, and place the buffers.

import { type Allocation, overlap, type Region } from "../backend.ts";
import type { Tensor } from "../language/tensor.ts";
import { Fuser, type PlannedWrite, type Surroundings } from "./fuse.ts";
import { placeBuffers } from "./memory.ts";
import type { Buffer, Location, Pass, Plan } from "./plan.ts";
import { simplify } from "./simplify.ts";

export function planWrites(
  writes: readonly { region: Region; value: Tensor; when?: Tensor }[],
  { width, maxBuffers }: Pick<Surroundings, "width" | "maxBuffers">,
): Plan {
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
    return new Fuser(simpler, { width, maxBuffers, locate, planBody }).passes();
  }

  writes.forEach(({ region }, i) => {
    if (writes.some((other, j) => j < i && overlap(region, other.region))) {
      throw new TypeError("Cannot compile: two writes have targets that overlap");
    }
  });
  const located = writes.map(({ region, value, when }) => ({ location: locateRegion(region), value, when }));
  return placeBuffers(planBody(new Map(), located));
}

// Gives every temporary a place, reusing the places of those that are no longer needed.

import { type Buffer, locationsOf, type Pass, type Plan, SMALL } from "./plan.ts";

interface Life {
  first: number;
  last: number;
}

function lifetimes(passes: readonly Pass[]): Map<Buffer, Life> {
  const lives = new Map<Buffer, Life>();
  let now = 0;
  function touch(buffer: Buffer): void {
    lives.set(buffer, { first: lives.get(buffer)?.first ?? now, last: now });
  }
  function walk(list: readonly Pass[]): void {
    for (const pass of list) {
      const start = ++now;
      if (pass.kind !== "loop") {
        locationsOf(pass).forEach(({ buffer }) => touch(buffer));
        continue;
      }
      if (pass.flag) touch(pass.flag.buffer);
      walk(pass.body);
      // What a loop takes from outside must survive until its last round.
      for (const life of lives.values()) if (life.first <= start && life.last >= start) life.last = now;
    }
  }
  walk(passes);
  return lives;
}

export function placeBuffers(passes: readonly Pass[]): Plan {
  const lives = lifetimes(passes);
  const buffers = [...lives.keys()];
  const places = new Map<Buffer, { block: number; offset: number }>();
  const blocks = [0];
  const slots: { block: number; offset: number; size: number; busyUntil: number }[] = [];

  for (const buffer of buffers) {
    if (buffer.kind === "uniform") places.set(buffer, { block: 0, offset: blocks[0]++ });
  }
  for (const buffer of buffers) {
    if (buffer.kind === "stored" || buffer.kind === "uniform") continue;
    const { first, last } = buffer.kind === "scratch" ? lives.get(buffer)! : { first: -1, last: Infinity };
    const { size } = buffer;
    // Tables of pieces go in the arena at any size: kernels are not charged a binding for them.
    const inArena = size <= SMALL || (buffer.kind === "table" && buffer.dtype === "u32");
    let slot: typeof slots[number] | undefined;
    for (const other of slots) {
      const fits = other.busyUntil < first && other.size >= size && (other.block === 0) === inArena;
      if (fits && other.size < (slot?.size ?? Infinity)) slot = other;
    }
    if (!slot) {
      const alignment = size >= 16 ? 16 : 4;
      const offset = inArena ? Math.ceil(blocks[0] / alignment) * alignment : 0;
      if (inArena) blocks[0] = offset + size;
      slots.push(slot = { block: inArena ? 0 : blocks.push(size) - 1, offset, size, busyUntil: last });
    }
    slot.busyUntil = last;
    places.set(buffer, { block: slot.block, offset: slot.offset });
  }
  const allocations = buffers.flatMap((buffer) => buffer.kind === "stored" ? [buffer.allocation] : []);
  return { passes, allocations, blocks, places };
}

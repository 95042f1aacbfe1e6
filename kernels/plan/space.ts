// The two ways for a kernel to visit its points: nested loops, or a table of pieces.

import type { Group } from "./group.ts";
import { asRuns, type IndexMap, stridesOver } from "./index_map.ts";
import { type Grid, type Location, PIECE } from "./plan.ts";

export function gridOf(group: Group, maps: readonly IndexMap[]): Grid {
  const terms = group.terms ?? (group.reductions.length > 0 ? group.size : 1);
  const periods = [...new Set([1, ...group.periods, group.size])].reverse();
  const lengths = periods.slice(1).map((period, axis) => periods[axis] / period);
  const keptAxes = periods.indexOf(terms);
  return {
    kind: "grid",
    kept: lengths.slice(0, keptAxes),
    reduced: lengths.slice(keptAxes),
    strides: maps.map((map) => stridesOver(map, lengths)!),
  };
}

export function piecesTable(rows: readonly (readonly number[])[]): Location {
  const values = rows.flat();
  return { buffer: { kind: "table", values, dtype: "u32", size: values.length }, offset: 0 };
}

export interface Cut {
  /** For each piece, its length and where each map starts. */
  readonly rows: number[][];
  readonly steps: number[];
  /** How many pieces fall in each of the given segments. */
  countsIn(lengths: readonly number[]): number[];
}

/** Cuts wherever a map jumps or a segment ends, and after every `PIECE` points in between. */
export function cutIntoPieces(group: Group, maps: readonly IndexMap[]): Cut {
  const walks = maps.map((map) => ({ ...asRuns(map)!, offset: map.offset, run: 0, from: 0 }));
  const stops = new Set([group.size]);
  const segmentations = group.reductions.map(({ lengths }) => lengths!);
  for (const lengths of [...segmentations, ...walks.map(({ runs }) => runs.map(({ length }) => length))]) {
    lengths.reduce((position, length) => (stops.add(position), position + length), 0);
  }
  const rows: number[][] = [];
  let position = 0;
  for (const stop of [...stops].sort((a, b) => a - b)) {
    while (position < stop) {
      const length = Math.min(PIECE, stop - position);
      const starts = walks.map((walk) => {
        if (position >= walk.from + walk.runs[walk.run].length) walk.from += walk.runs[walk.run++].length;
        return walk.runs[walk.run].start - walk.offset + (position - walk.from) * walk.step;
      });
      rows.push([length, ...starts]);
      position += length;
    }
  }
  function countsIn(lengths: readonly number[]): number[] {
    let row = 0;
    return lengths.map((length) => {
      const first = row;
      while (length > 0) length -= rows[row++][0];
      return row - first;
    });
  }
  return { rows, steps: walks.map(({ step }) => step), countsIn };
}

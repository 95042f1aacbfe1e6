// SAGA's table of slopes. Programs write whole variables, which for one batch of a long table is cheap only on a
// GPU. For the CPU the table stays on the host, and a step touches no more than its own rows.

import { feed, scatterAdd, type Shape, type Tensor, type Write } from "@gradus/kernels";
import type { Workshop } from "./_workshop.ts";

/** One batch's rows of the table. */
export interface Exchange {
  readonly old: Tensor;
  /** Stores the new rows, with `finish` run after it. */
  readonly write: Write;
  readonly finish?: () => void;
}

export interface Table {
  exchange(indices: Tensor, slopes: Tensor): Exchange;
  /** Stores all rows. */
  fill(slopes: Tensor): Omit<Exchange, "old">;
}

function deviceTable(shop: Workshop, shape: Shape): Table {
  const table = shop.state("table", shape);
  return {
    exchange(indices, slopes) {
      const old = table.take(indices);
      return { old, write: table.assign(table.add(scatterAdd(slopes.sub(old), indices, shape[0]))) };
    },
    fill: (slopes) => ({ write: table.assign(slopes) }),
  };
}

function hostTable(shop: Workshop, shape: Shape): Table {
  const { sampler } = shop;
  const width = shape.slice(1).reduce((product, length) => product * length, 1);
  const table = new Float64Array(shape[0] * width);
  shop.hostEntries.table = { shape, read: () => table, write: (values) => table.set(values) };

  function exchange({ size }: Tensor, slopes: Tensor): Exchange {
    const [fresh, rows] = [shop.scratch(slopes.shape), new Float64Array(slopes.size)];
    const old = feed(slopes.shape, (target) => {
      const { batch } = sampler;
      for (let c = 0; c < width; c++) {
        for (let i = 0; i < size; i++) rows[i * width + c] = table[batch[i] * width + c];
      }
      target.set(rows);
    });
    function finish(): void {
      const { batch } = sampler;
      fresh.readSync(rows);
      for (let c = 0; c < width; c++) {
        for (let i = 0; i < size; i++) table[batch[i] * width + c] = rows[i * width + c];
      }
    }
    return { old, write: fresh.assign(slopes), finish };
  }

  function fill(slopes: Tensor): ReturnType<Table["fill"]> {
    const fresh = shop.scratch(shape);
    return { write: fresh.assign(slopes), finish: () => void fresh.readSync(table) };
  }
  return { exchange, fill };
}

export function slopeTable(shop: Workshop, shape: Shape): Table {
  return (shop.problem.device.kind === "cpu" ? hostTable : deviceTable)(shop, shape);
}

import type { Device, DType, Shape, Variable } from "@gradus/kernels";
import type { Layout } from "./layout.ts";
import { show } from "./options.ts";

/** The memory behind one slot. */
export interface StateEntry {
  readonly path: string;
  readonly variable: Variable;
  /** What it holds after a reset. */
  readonly start: number;
  readonly per: "params" | "tensors" | "scope";
  /** The tensors that it describes. */
  readonly layout: Layout;
  /** Whether that layout's names are those of parameters, so that freezing applies to it. */
  readonly freezes: boolean;
}

/** All slots of one optimizer. */
export class State {
  readonly entries = new Map<string, StateEntry>();
  readonly #device: Device;

  constructor(device: Device) {
    this.#device = device;
  }

  ensure(entry: Omit<StateEntry, "variable">, shape: Shape, dtype: DType): StateEntry {
    const known = this.entries.get(entry.path);
    if (!known) {
      const values = entry.start === 0
        ? undefined
        : new Float64Array(shape.reduce((a, b) => a * b, 1)).fill(entry.start);
      this.entries.set(entry.path, { ...entry, variable: this.#device.variable(shape, values, dtype) });
    } else if (`${known.variable.shape}` !== `${shape}` || known.variable.dtype !== dtype) {
      throw new TypeError(
        `Cannot keep state ${show(entry.path)}: it has shape ${show(known.variable.shape)} and now ${
          show(shape)
        }; ` +
          "give each use its own step.scope",
      );
    }
    return this.entries.get(entry.path)!;
  }

  reset(): void {
    using program = this.#device.compile(
      [...this.entries.values()].map(({ variable, start }) => variable.assign(start)),
    );
    program.run();
  }

  /** Each variable by name, with those that are shaped like the parameters split by tensor. */
  byTensor(): [string, Variable][] {
    return [...this.entries.values()].flatMap(({ path, variable, per, layout }): [string, Variable][] =>
      per === "params"
        ? layout.tensors.map(({ name, offset, shape }) => [`${path}/${name}`, variable.view(offset, shape)])
        : [[path, variable]]
    );
  }

  dispose(): void {
    for (const { variable } of this.entries.values()) variable[Symbol.dispose]();
  }
}

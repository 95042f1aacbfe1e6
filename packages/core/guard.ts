import {
  arange,
  type Device,
  type FloatArray,
  full,
  type Tensor,
  type Variable,
  where,
  type Write,
} from "@gradus/kernels";
import type { Layout } from "./layout.ts";
import { show } from "./options.ts";
import { LARGEST, screened } from "./screen.ts";

/** The guard refused a step. Parameters and state are as they were, and the optimizer can go on. */
export class RefusedStepError extends RangeError {
  /** Always `"RefusedStepError"`. */
  override readonly name = "RefusedStepError";
}

/** One thing that a step depends on. */
export type Check =
  | { readonly name: string; readonly value: Tensor; readonly anyMagnitude?: boolean }
  | { readonly reason: string; readonly condition: Tensor };

/** The first position at which a check fails, if any. */
export interface Finding {
  readonly id: number;
  readonly position: Tensor;
}

const NOWHERE = 2 ** 32 - 1;

function firstZero(flags: Tensor): Tensor {
  return where(flags, NOWHERE, arange(flags.size, "u32")).min();
}

/** Keeps the record of refused steps on the device, and reports them. */
export class Guard implements Disposable {
  /** The number of refused steps, the check that failed last, and the position at which it did. */
  readonly status: Variable;
  readonly #device: Device;
  readonly #layout: Layout;
  readonly #throws: boolean;
  readonly #explanations: ((position: number) => string)[] = [];
  readonly #ids = new Map<string, number>();
  readonly #latest = new Float64Array(3);
  readonly #watch?: Disposable;
  #reported = 0;

  constructor(device: Device, layout: Layout, throws: boolean) {
    this.#device = device;
    this.#layout = layout;
    this.#throws = throws;
    this.status = device.variable([3], undefined, "u32");
    if (throws && device.kind === "webgpu") {
      this.#watch = device.watch(this.status, (values) => this.#report(values));
    }
  }

  #explain(name: string, value: Tensor, limit: number, position: number): string {
    const isFlat = value.rank === 1 && value.size === this.#layout.size;
    const tensor = isFlat
      ? this.#layout.tensors.find(({ offset, size }) => position < offset + size)
      : undefined;
    const place = tensor
      ? ` of ${show(tensor.name)}, at entry ${position - tensor.offset},`
      : value.rank > 0
      ? `, at entry ${position},`
      : "";
    return `${name}${place} is not finite${
      limit < Infinity ? `, or is over ${limit.toPrecision(2)} and too large to square` : ""
    }`;
  }

  locate(check: Check): Finding {
    const limit = "value" in check && !check.anyMagnitude ? LARGEST[this.#device.dtype] : Infinity;
    const key = "value" in check ? `${check.name} ${check.value.shape}` : check.reason;
    if (!this.#ids.has(key)) {
      this.#ids.set(key, this.#explanations.length);
      this.#explanations.push((position) =>
        "value" in check ? this.#explain(check.name, check.value, limit, position) : check.reason
      );
    }
    const id = this.#ids.get(key)!;
    if (!("value" in check)) return { id, position: firstZero(check.condition.flatten()) };
    const value = check.value.flatten();
    const [position] = screened(this.#device, value, {
      careful: () => [firstZero(value.isFinite(limit))],
      usual: () => [full([], NOWHERE, "u32")],
    });
    return { id, position };
  }

  /** Whether all checks pass, and the writes that record it if not. */
  trace(findings: readonly Finding[]): { passes: Tensor; writes: Write[] } {
    let [failed, position] = [full([], 0, "u32"), full([], NOWHERE, "u32")];
    for (const found of findings.toReversed()) {
      const isFine = found.position.eq(NOWHERE);
      [failed, position] = [where(isFine, failed, found.id), where(isFine, position, found.position)];
    }
    const passes = position.eq(NOWHERE);
    const record = [0, 1, 2].map((i) => this.status.view(i, []));
    return {
      passes,
      writes: [record[0].add(1), failed, position].map((value, i) => record[i].assign(value, passes.not())),
    };
  }

  #report(status: FloatArray): void {
    const fresh = status[0] - this.#reported;
    if (fresh <= 0) return;
    this.#reported = status[0];
    const steps = this.#watch ? `${fresh} earlier step${fresh > 1 ? "s" : ""}` : "step";
    throw new RefusedStepError(
      `Cannot ${this.#watch ? "apply " : ""}${steps}: ${this.#explanations[status[1]](status[2])}. ` +
        `Nothing was changed; to go on past such steps, pass onNonFinite: "skip" to init`,
    );
  }

  /** On the CPU, throws if the step that just ran was refused. */
  afterStep(): void {
    if (this.#throws && !this.#watch) this.#report(this.status.readSync(this.#latest));
  }

  [Symbol.dispose](): void {
    this.#watch?.[Symbol.dispose]();
    this.status[Symbol.dispose]();
  }
}

import { type Allocation, type Backend, decode, type DeviceStats } from "./backend.ts";
import type { DType, FloatArray } from "./language/ops.ts";
import { checkShape, type Shape, sizeOf } from "./language/shape.ts";
import type { Tensor } from "./language/tensor.ts";
import { planWrites } from "./plan/planner.ts";
import { loadProgram, type Program } from "./program.ts";
import { checkLive, regionOf, Variable, type Write } from "./variable.ts";

/** A place to keep variables and run programs. Get one from `cpu()` or `webgpu()`. */
export interface Device extends Disposable {
  /** Which back end it is. */
  readonly kind: "cpu" | "webgpu";
  /** The precision of its floats. */
  readonly dtype: "f32" | "f64";
  /** Kind and precision in a word. */
  readonly name: "cpu" | "cpu-f64" | "webgpu";
  /** The adapter, or the SIMD level and the threads. */
  readonly description: string;
  /** Running counts of its work and memory. */
  readonly stats: Readonly<DeviceStats>;
  /** Allocates a variable, holding `values` or zeros. */
  variable(shape: Shape, values?: ArrayLike<number>, dtype?: DType): Variable;
  /** Plans and compiles writes. All of them see the variables as they were when a run began. */
  compile(writes: readonly Write[]): Program;
  /** Compiles, runs and reads one expression. For repeated work, `compile` once. */
  evaluate(tensor: Tensor): Promise<FloatArray>;
  /** The same for several expressions, in one program. */
  evaluate(tensors: readonly Tensor[]): Promise<FloatArray[]>;
  /** Reads several variables with one wait. */
  read(variables: readonly Variable[]): Promise<FloatArray[]>;
  /** Has every later `read` fetch `variable` too and pass it to `inspect`, whose throw fails that read. */
  watch(variable: Variable, inspect: (values: FloatArray) => void): Disposable;
}

export class DeviceOnBackend implements Device {
  readonly kind: Device["kind"];
  readonly dtype: Device["dtype"];
  readonly name: Device["name"];
  readonly description: string;
  readonly stats: DeviceStats;
  readonly #backend: Backend;
  readonly #owned = new Set<Disposable>();
  readonly #watchers = new Set<{ variable: Variable; inspect: (values: FloatArray) => void }>();
  #disposed = false;

  constructor(backend: Backend) {
    this.#backend = backend;
    this.kind = backend.kind;
    this.dtype = backend.width === 4 ? "f32" : "f64";
    this.name = backend.width === 4 ? backend.kind : "cpu-f64";
    this.description = backend.description;
    this.stats = backend.stats;
  }

  #checkOpen(action: string): void {
    if (this.#disposed) throw new Error(`Cannot ${action}: the device was disposed`);
  }

  variable(shape: Shape, values?: ArrayLike<number>, dtype: DType = "float"): Variable {
    this.#checkOpen("allocate");
    shape = checkShape("allocate", shape);
    const allocation: Allocation = this.#backend.allocate(sizeOf(shape));
    const variable = new Variable(
      this,
      { allocation, offset: 0, size: allocation.size },
      shape,
      dtype,
      () => {
        if (this.#owned.delete(variable)) this.#backend.free(allocation);
      },
    );
    this.#owned.add(variable);
    try {
      if (values !== undefined) variable.write(values);
    } catch (error) {
      variable[Symbol.dispose]();
      throw error;
    }
    return variable;
  }

  compile(writes: readonly Write[]): Program {
    this.#checkOpen("compile");
    const plan = planWrites(
      writes.map(({ target, value, when }) => ({ region: regionOf(target), value, when })),
      this.#backend,
    );
    for (const allocation of plan.allocations) {
      if (allocation.owner !== this.#backend) {
        throw new TypeError(`Cannot compile for "${this.name}": a variable lives on another device`);
      }
      if (allocation.freed) throw new Error("Cannot compile: a variable was disposed");
    }
    this.stats.compilations++;
    const program: Program = loadProgram(this.#backend, plan, () => this.#owned.delete(program));
    this.#owned.add(program);
    return program;
  }

  evaluate(tensor: Tensor): Promise<FloatArray>;
  evaluate(tensors: readonly Tensor[]): Promise<FloatArray[]>;
  async evaluate(tensors: Tensor | readonly Tensor[]): Promise<FloatArray | FloatArray[]> {
    if (!Array.isArray(tensors)) return (await this.evaluate([tensors as Tensor]))[0];
    const results: Variable[] = [];
    let program: Program | undefined;
    try {
      for (const { shape, dtype } of tensors) results.push(this.variable(shape, undefined, dtype));
      program = this.compile(results.map((result, i) => result.assign(tensors[i])));
      await program.runAsync();
      return await this.read(results);
    } finally {
      for (const owned of [program, ...results]) owned?.[Symbol.dispose]();
    }
  }

  async read(variables: readonly Variable[]): Promise<FloatArray[]> {
    const watchers = [...this.#watchers];
    const all = [...variables, ...watchers.map(({ variable }) => variable)];
    for (const variable of all) {
      if (variable.device !== this) throw new TypeError("Cannot read: a variable lives on another device");
      checkLive("read", regionOf(variable));
    }
    this.stats.readBacks++;
    const bytes = await this.#backend.read(all.map(regionOf));
    const values = all.map(({ dtype }, i) => decode(bytes[i], dtype, this.#backend.width));
    watchers.forEach((watcher, i) =>
      this.#watchers.has(watcher) && watcher.inspect(values[variables.length + i])
    );
    return values.slice(0, variables.length);
  }

  watch(variable: Variable, inspect: (values: FloatArray) => void): Disposable {
    const watcher = { variable, inspect };
    this.#watchers.add(watcher);
    return { [Symbol.dispose]: () => void this.#watchers.delete(watcher) };
  }

  [Symbol.dispose](): void {
    if (this.#disposed) return;
    this.#disposed = true;
    for (const owned of this.#owned) owned[Symbol.dispose]();
    this.#backend.dispose();
  }
}

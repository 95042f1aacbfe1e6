import { type Backend, encode, overlap, type Region } from "./backend.ts";
import type { Device } from "./device.ts";
import type { DType, FloatArray } from "./language/ops.ts";
import { checkShape, type Shape, showShape, sizeOf } from "./language/shape.ts";
import { toTensor } from "./language/sources.ts";
import { type Operand, Tensor } from "./language/tensor.ts";

/** One effect of a program: see {@linkcode Variable.assign}. */
export interface Write {
  /** Where the value goes. */
  readonly target: Variable;
  /** What is stored. */
  readonly value: Tensor;
  /** A scalar; if it is 0, the target stays as it was. */
  readonly when?: Tensor;
}

export function regionOf({ op }: Variable): Region {
  return (op as Extract<Tensor["op"], { kind: "stored" }>).region;
}

export function checkLive(action: string, { allocation }: Region): void {
  if (allocation.freed) throw new Error(`Cannot ${action}: the variable, or its device, was disposed`);
}

/**
 * A tensor with memory on a device. Inside a program it stands for the value that it had when the run began;
 * writes take effect together, at the end.
 */
export class Variable extends Tensor implements Disposable {
  /** The device that holds it. */
  readonly device: Device;
  readonly #backend: Backend;
  readonly #region: Region;
  readonly #release?: () => void;
  #floats?: FloatArray;
  #words?: Uint32Array;

  /** Use {@linkcode Device.variable}. */
  constructor(device: Device, region: Region, shape: Shape, dtype: DType, release?: () => void) {
    super({ kind: "stored", region }, [], shape, dtype);
    this.device = device;
    this.#backend = region.allocation.owner as Backend;
    this.#region = region;
    this.#release = release;
  }

  /** True once its memory was given back. */
  get disposed(): boolean {
    return this.#region.allocation.freed;
  }

  /** Describes a write of `value`, for {@linkcode Device.compile}. With `when`, only if that is non-zero. */
  assign(value: Operand, when?: Tensor): Write {
    const tensor = toTensor("assign", value, this.dtype);
    if (tensor.dtype !== this.dtype) {
      throw new TypeError(`Cannot assign: the variable holds ${this.dtype}, got ${tensor.dtype}`);
    }
    return { target: this, value: tensor.broadcastTo(this.shape), when: when?.reshape([]) };
  }

  /** A variable over part of this one's memory, from entry `offset` on. Disposing it frees nothing. */
  view(offset: number, shape: Shape): Variable {
    const size = sizeOf(checkShape("take a view", shape));
    if (!Number.isInteger(offset) || offset < 0 || offset + size > this.size) {
      throw new RangeError(
        `Cannot take a view: ${showShape(shape)} at ${offset} exceeds ${this.size} entries`,
      );
    }
    const region = { allocation: this.#region.allocation, offset: this.#region.offset + offset, size };
    return new Variable(this.device, region, [...shape], this.dtype);
  }

  /** Whether `other` is a variable that shares memory with this one. */
  overlaps(other: Tensor): boolean {
    return other instanceof Variable && overlap(this.#region, other.#region);
  }

  #hostFloats(): FloatArray | undefined {
    // Growing unshared memory empties older views.
    if (!this.#floats?.length) this.#floats = this.#backend.floats?.(this.#region);
    return this.#floats;
  }

  /** Overwrites all entries from the host. */
  write(values: ArrayLike<number>): void {
    checkLive("write", this.#region);
    if (values?.length !== this.size) {
      throw new TypeError(
        `Cannot write: shape ${showShape(this.shape)} holds ${this.size} values, got ${values?.length}`,
      );
    }
    const floats = this.dtype === "float" ? this.#hostFloats() : undefined;
    if (floats) floats.set(values);
    else this.#backend.write(this.#region, encode(values, this.dtype, this.#backend.width));
  }

  /** A copy of the entries, once earlier programs have finished. `u32` entries come as float64. */
  async read(): Promise<FloatArray> {
    return (await this.device.read([this]))[0];
  }

  /** Reads at once, into `target` if given, which then allocates nothing. Only the CPU device can. */
  readSync(target?: FloatArray): FloatArray {
    checkLive("read", this.#region);
    const floats = this.#hostFloats();
    if (!floats) throw new TypeError("Cannot read synchronously from WebGPU: await read() instead");
    if (target && target.length !== this.size) {
      throw new TypeError(`Cannot read: the target must hold ${this.size} values, got ${target.length}`);
    }
    if (this.dtype === "float") {
      target?.set(floats);
      return target ?? floats.slice();
    }
    const stride = this.#backend.width / 4;
    if (!this.#words?.length) {
      this.#words = new Uint32Array(floats.buffer, floats.byteOffset, this.size * stride);
    }
    target ??= new Float64Array(this.size);
    for (let i = 0; i < this.size; i++) target[i] = this.#words[i * stride];
    return target;
  }

  /** Frees its memory. Doing so twice is harmless. */
  [Symbol.dispose](): void {
    this.#release?.();
  }
}

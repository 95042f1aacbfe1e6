// What a back end gives the device: memory, and a way to run a plan.

import type { Plan } from "./plan/plan.ts";

/** Counts of what a device has done, for tests and profiling. */
export interface DeviceStats {
  /** Kernels launched. */
  dispatches: number;
  /** Times that the host read device memory on a user's behalf or had to wait for it. */
  readBacks: number;
  /** Buffers allocated so far. */
  allocations: number;
  /** Programs planned and kernels compiled so far. */
  compilations: number;
  /** Buffers alive now. */
  buffers: number;
  /** Their bytes. */
  bytes: number;
}

/** One buffer of a device. */
export interface Allocation {
  /** The back end that it belongs to. */
  readonly owner: object;
  /** Its length in entries. */
  readonly size: number;
  /** True once it was given back. */
  freed: boolean;
}

/** A stretch of an allocation, in entries. */
export interface Region {
  /** The buffer. */
  readonly allocation: Allocation;
  /** The first entry. */
  readonly offset: number;
  /** The number of entries. */
  readonly size: number;
}

export function overlap(a: Region, b: Region): boolean {
  return a.allocation === b.allocation &&
    Math.max(a.offset, b.offset) < Math.min(a.offset + a.size, b.offset + b.size);
}

/** A plan made ready to run. */
export interface Executable {
  /** Why `run` cannot be used, if it cannot. */
  readonly asyncReason?: string;
  run(): void;
  runAsync(): Promise<void>;
  /** The generated code of each pass, in the order of `flatPasses`. */
  sources(): string[];
  dispose(): void;
}

/** Every entry of a device, `u32` or float, is `width` bytes wide, so that both kinds share SIMD lanes. */
export interface Backend {
  readonly kind: "cpu" | "webgpu";
  readonly width: 4 | 8;
  readonly description: string;
  /** How many buffers one kernel may touch. */
  readonly maxBuffers: number;
  readonly stats: DeviceStats;
  /** Zeroed memory for `size` entries. */
  allocate(size: number): Allocation;
  free(allocation: Allocation): void;
  write(region: Region, bytes: ArrayBufferView): void;
  read(regions: readonly Region[]): Promise<ArrayBuffer[]>;
  /** The region's own memory, valid until the next allocation. Only the CPU has it. */
  floats?(region: Region): Float32Array | Float64Array;
  load(plan: Plan): Executable;
  dispose(): void;
}

export function emptyStats(): DeviceStats {
  return { dispatches: 0, readBacks: 0, allocations: 0, compilations: 0, buffers: 0, bytes: 0 };
}

/** Numbers as a device of this width stores them. */
export function encode(values: ArrayLike<number>, dtype: "float" | "u32", width: 4 | 8): ArrayBufferView {
  const Floats = width === 4 ? Float32Array : Float64Array;
  if (dtype === "float") return values instanceof Floats ? values : new Floats(values);
  const words = new Uint32Array(values.length * width / 4);
  for (let i = 0; i < values.length; i++) words[i * width / 4] = values[i];
  return words;
}

/** The reverse of `encode`. Whole numbers come as float64, which holds every `u32`. */
export function decode(
  bytes: ArrayBuffer,
  dtype: "float" | "u32",
  width: 4 | 8,
): Float32Array | Float64Array {
  if (dtype === "float") return width === 4 ? new Float32Array(bytes) : new Float64Array(bytes);
  const words = new Uint32Array(bytes);
  return Float64Array.from({ length: bytes.byteLength / width }, (_, i) => words[i * width / 4]);
}

import { type Device, DeviceOnBackend } from "../device.ts";
import { rejectUnknown } from "../options.ts";
import { CpuBackend } from "./backend.ts";
import { canUseThreads, defaultThreads } from "./threads.ts";
import { supportsRelaxedSimd } from "./wat.ts";

/** Options of {@linkcode cpu}. */
export interface CpuOptions {
  /** The precision of floats. Default `"f32"`. */
  readonly dtype?: "f32" | "f64";
  /**
   * Threads for large work; results do not depend on it. Default: the cores, up to 8, but 1 inside a worker or
   * on a page that is not cross-origin isolated.
   */
  readonly threads?: number;
  /** Whether to use fused multiply-add where the runtime has it. `false` gives the same bits on every CPU. Default `true`. */
  readonly relaxed?: boolean;
}

/**
 * Opens a device that runs programs as WebAssembly SIMD. It holds up to 4 GiB.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu({ dtype: "f64" });
 * const x = device.variable([2], [1, 2]);
 * device.compile([x.assign(x.mul(x))]).run();
 * assertEquals(x.readSync(), Float64Array.of(1, 4));
 * ```
 */
// deno-lint-ignore require-await -- It is opened like the WebGPU device, and bad options reject.
export async function cpu(options: CpuOptions = {}): Promise<Device> {
  const action = "open the CPU device";
  rejectUnknown(action, options, ["dtype", "threads", "relaxed"]);
  const { dtype = "f32", threads = defaultThreads(), relaxed = true } = options;
  if (dtype !== "f32" && dtype !== "f64") {
    throw new RangeError(`Cannot ${action}: "dtype" must be "f32" or "f64", got ${JSON.stringify(dtype)}`);
  }
  if (!Number.isInteger(threads) || threads < 1 || threads > 256) {
    throw new RangeError(`Cannot ${action}: "threads" must be an integer from 1 to 256, got ${threads}`);
  }
  if (threads > 1 && !canUseThreads()) {
    throw new RangeError(
      `Cannot ${action}: "threads" must be 1 where workers cannot share memory, got ${threads}`,
    );
  }
  return new DeviceOnBackend(
    new CpuBackend(dtype === "f32" ? 4 : 8, relaxed && supportsRelaxedSimd(), threads),
  );
}

import { type Device, DeviceOnBackend } from "../device.ts";
import type { Shape } from "../language/shape.ts";
import { rejectUnknown } from "../options.ts";
import { Variable } from "../variable.ts";
import { WebGpuBackend } from "./backend.ts";

/** Options of {@linkcode webgpu}. */
export interface WebGpuOptions {
  /** A device of the caller's to work on, within its limits. Disposing does not destroy it. */
  readonly device?: GPUDevice;
  /** Which adapter to ask for otherwise. Default `"high-performance"`. */
  readonly powerPreference?: GPUPowerPreference;
}

/** A device that runs programs as WGSL, in float32. */
export interface WebGpuDevice extends Device {
  /** The WebGPU device beneath it. */
  readonly gpu: GPUDevice;
  /**
   * A variable over a caller's buffer of `gpu`, from entry `offset` on. The buffer needs `STORAGE` usage, and
   * `COPY_SRC` and `COPY_DST` to be read and written from the host. It stays the caller's to destroy.
   */
  wrap(buffer: GPUBuffer, shape: Shape, offset?: number): Variable;
}

const ADVICE =
  "install a graphics driver (on Debian and Ubuntu, mesa-vulkan-drivers has a software one), or use the CPU device";

async function requestGpu(powerPreference: GPUPowerPreference): Promise<GPUDevice> {
  const gpu = (globalThis as { navigator?: { gpu?: GPU } }).navigator?.gpu;
  if (!gpu) throw new Error("Cannot open the WebGPU device: this runtime has no WebGPU; use the CPU device");
  const adapter = await gpu.requestAdapter({ powerPreference });
  if (!adapter) throw new Error(`Cannot open the WebGPU device: there is no adapter; ${ADVICE}`);
  const { maxBufferSize, maxStorageBufferBindingSize, maxStorageBuffersPerShaderStage } = adapter.limits;
  return await adapter.requestDevice({
    requiredLimits: { maxBufferSize, maxStorageBufferBindingSize, maxStorageBuffersPerShaderStage },
  });
}

/**
 * Opens a device on WebGPU, with the largest buffers that the adapter allows. Without an adapter it throws:
 * nothing falls back to the CPU silently.
 */
export async function webgpu(options: WebGpuOptions = {}): Promise<WebGpuDevice> {
  rejectUnknown("open the WebGPU device", options, ["device", "powerPreference"]);
  if (options.device !== undefined && typeof options.device?.createBuffer !== "function") {
    throw new TypeError(`Cannot open the WebGPU device: "device" must be a GPUDevice, got ${options.device}`);
  }
  const gpu = options.device ?? await requestGpu(options.powerPreference ?? "high-performance");
  const { description, vendor, architecture } = gpu.adapterInfo ?? {};
  const backend = new WebGpuBackend(
    gpu,
    description || `${vendor ?? "unknown"} ${architecture ?? "adapter"}`,
    !options.device,
  );
  const device = new DeviceOnBackend(backend);
  function wrap(buffer: GPUBuffer, shape: Shape, offset = 0): Variable {
    const allocation = backend.wrap(buffer);
    return new Variable(device, { allocation, offset: 0, size: allocation.size }, [allocation.size], "float")
      .view(offset, shape);
  }
  return Object.assign(device, { gpu, wrap });
}

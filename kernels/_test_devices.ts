import { webgpu, type WebGpuDevice } from "./mod.ts";

/** Runs `body` on a caller's `GPUDevice` that has WebGPU's default limits. */
export async function withDefaultLimits(body: (device: WebGpuDevice) => Promise<void>): Promise<void> {
  const gpu = await (await navigator.gpu.requestAdapter())!.requestDevice();
  try {
    using device = await webgpu({ device: gpu });
    await body(device);
  } finally {
    gpu.destroy();
  }
}

import { cpu, type Device, webgpu } from "@gradus/kernels";

export const DEVICE_NAMES = ["cpu", "cpu-f64", "webgpu"] as const;

export async function openDevice(name: Device["name"]): Promise<Device> {
  return await (name === "webgpu" ? webgpu() : cpu({ dtype: name === "cpu-f64" ? "f64" : "f32" }));
}

/** For commands: an error names the flag that gets round it. */
export async function openDeviceOfFlag(name: Device["name"]): Promise<Device> {
  try {
    return await openDevice(name);
  } catch (cause) {
    throw name === "webgpu" ? new Error(`${(cause as Error).message} (pass --device cpu)`, { cause }) : cause;
  }
}

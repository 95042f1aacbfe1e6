/** The devices that every method must work on. Runs in browsers too. */
import { cpu, type Device, webgpu } from "@gradus/kernels";

/** The `name` of a device. */
export type DeviceName = "cpu" | "cpu-f64" | "webgpu";

/** All three devices, by name. */
export const DEVICE_NAMES: readonly DeviceName[] = ["cpu", "cpu-f64", "webgpu"];

/** Opens a new device, which the caller disposes. */
export function openDevice(name: DeviceName): Promise<Device> {
  if (name === "cpu") return cpu();
  if (name === "cpu-f64") return cpu({ dtype: "f64" });
  if (name === "webgpu") return webgpu();
  throw new RangeError(
    `Cannot open a device: the name must be one of ${DEVICE_NAMES.join(", ")}, got "${name}"`,
  );
}

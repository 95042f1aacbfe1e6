/** One test, run on every device. */
import type { Device } from "@gradus/kernels";
import { testWith } from "./needs.ts";
import { DEVICE_NAMES, type DeviceName, openDevice } from "./open_device.ts";

export { DEVICE_NAMES, type DeviceName, openDevice };

const opened = new Map<DeviceName, Promise<Device>>();

Deno.test.afterAll(async () => {
  for (const result of await Promise.allSettled(opened.values())) {
    if (result.status === "fulfilled") result.value[Symbol.dispose]();
  }
});

/** The device that the tests of this file share. It opens on first use and is disposed after the last test. */
export function sharedDevice(name: DeviceName): Promise<Device> {
  if (!opened.has(name)) opened.set(name, openDevice(name));
  return opened.get(name)!;
}

/** Registers the test once per device, as "NAME [cpu]" and so on. WebGPU's is skipped without an adapter. */
export function testOnDevices(name: string, body: (device: Device) => unknown): void {
  for (const deviceName of DEVICE_NAMES) {
    const title = `${name} [${deviceName}]`;
    const run = async () => void await body(await sharedDevice(deviceName));
    if (deviceName === "webgpu") testWith("adapter", title, run);
    else Deno.test(title, run);
  }
}

/** The browser's side of chromium_test.ts. It also stands in for `@gradus/test-support/devices` there. */
import { type Device, webgpu } from "@gradus/kernels";

const tests = new Map<string, (device: Device) => unknown>();
let device: Device | undefined;

// Tests that take no device are not about WGSL. The adapter for @std/assert prints with `inspect`.
Object.assign(globalThis, { Deno: { test() {}, inspect: (value: unknown) => JSON.stringify(value) } });

export function testOnDevices(name: string, body: (device: Device) => unknown): void {
  tests.set(name, body);
}

export const sharedDevice = async () => device ??= await webgpu();

export const testNames = () => [...tests.keys()];

/** Why the body failed, if it did. A WebGPU error breaks its device, so the next body gets a new one. */
export async function failureOf(body: (device: Device) => unknown): Promise<string | undefined> {
  try {
    await body(await sharedDevice());
  } catch (error) {
    device?.[Symbol.dispose]();
    device = undefined;
    return String(error);
  }
}

export const failureOfTest = (name: string) => failureOf(tests.get(name)!);

// Carries values between jax-js's arrays and Gradus's flat storage.

import { type Layout, Params } from "@gradus/core";
import type { Device, WebGpuDevice } from "@gradus/kernels";
import type { JaxArray, Library } from "./_jax.ts";
import type { Leaves } from "./_tree.ts";

/** Storage that both libraries can reach. */
export interface Port extends Disposable {
  readonly params: Params;
  /** Copies arrays in, and takes no reference of them. */
  put(leaves: Leaves): void;
  /** New arrays of the present values. */
  get(): Leaves;
}

export type OpenPort = (layout: Layout) => Port;

function arrayOf({ numpy }: Library, values: Float32Array, shape: number[], device: string): JaxArray {
  if (values.length === 0) return numpy.zeros(shape, { device });
  if (values.some((value) => value !== values[0])) return numpy.array(values, { shape, device });
  // jax-js builds short runs of one value, such as a lone bias, into its kernels, and so would compile at every step.
  const padded = new Float32Array(values.length + 1).fill(NaN);
  padded.set(values);
  return numpy.array(padded, { shape: [padded.length], device }).slice([0, values.length]).reshape(shape);
}

/** New arrays on the jax-js device `home`, from a flat vector on the host. */
export function fromHost(jax: Library, home: string, layout: Layout, flat: Float32Array): Leaves {
  return new Map(layout.tensors.map(({ name, shape, offset, size }) => [
    name,
    arrayOf(jax, flat.subarray(offset, offset + size), [...shape], home),
  ]));
}

export function hostPorts(jax: Library, device: Device, home: string): OpenPort {
  return (layout) => {
    const params = new Params(layout, device.variable([layout.size]));
    return {
      params,
      put: (leaves) => leaves.forEach((leaf, name) => params.get(name).write(leaf.ref.dataSync())),
      get: () => fromHost(jax, home, layout, params.flat.readSync() as Float32Array),
      [Symbol.dispose]: () => params[Symbol.dispose](),
    };
  };
}

/** Both libraries submit to one queue, so copies between their buffers need no waiting. */
export function gpuPorts(jax: Library, device: WebGpuDevice): OpenPort {
  const { gpu } = device;
  return (layout) => {
    const size = Math.max(Math.ceil(layout.size / 4), 1) * 16;
    if (size > gpu.limits.maxBufferSize) {
      throw new RangeError(
        `Cannot allocate ${size} bytes: the buffers of jax-js's WebGPU device hold ${gpu.limits.maxBufferSize}`,
      );
    }
    const usage = GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC | GPUBufferUsage.COPY_DST;
    const buffer = gpu.createBuffer({ size, usage });
    const params = new Params(layout, device.wrap(buffer, [layout.size]));

    function copy(leaves: Leaves, direction: "in" | "out"): void {
      const encoder = gpu.createCommandEncoder();
      for (const [name, leaf] of leaves) {
        const { offset, size } = layout.info(name);
        if (size === 0) continue;
        if (leaf.device !== "webgpu") {
          // The zero gradient of an unused array lies on the default device.
          params.get(name).write(leaf.ref.dataSync());
        } else if (direction === "in") {
          encoder.copyBufferToBuffer(leaf.ref.gpuBufferSync(), 0, buffer, offset * 4, size * 4);
        } else encoder.copyBufferToBuffer(buffer, offset * 4, leaf.ref.gpuBufferSync(), 0, size * 4);
      }
      gpu.queue.submit([encoder.finish()]);
    }

    function get(): Leaves {
      // jax-js cannot adopt a buffer, but new zeros get one that no other array shares, so it is safe to fill.
      const leaves = new Map<string, JaxArray>(
        layout.tensors.map(({ name, shape }) => [name, jax.numpy.zeros([...shape], { device: "webgpu" })]),
      );
      copy(leaves, "out");
      return leaves;
    }

    return { params, put: (leaves) => copy(leaves, "in"), get, [Symbol.dispose]: () => buffer.destroy() };
  };
}

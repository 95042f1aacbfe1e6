import { type Device, type FloatArray, Variable } from "@gradus/kernels";
import type { Checkpointable, CheckpointPart } from "./checkpoint.ts";
import { type Arrays, Layout } from "./layout.ts";
import { show } from "./options.ts";
import type { TensorSpec } from "./tensor_info.ts";

/** Named tensors on a device, in one flat variable: parameters, or a gradient. Make them with {@linkcode parameters}. */
export class Params implements Disposable, Checkpointable {
  /** The names, shapes and places of the tensors. */
  readonly layout: Layout;
  /** All entries, as the layout orders them. */
  readonly flat: Variable;
  readonly #views = new Map<string, Variable>();

  /** Takes over an existing float vector, such as a wrapped `GPUBuffer`. */
  constructor(layout: Layout, flat: Variable) {
    if (
      !(flat instanceof Variable) || flat.rank !== 1 || flat.size !== layout.size || flat.dtype !== "float"
    ) {
      throw new TypeError(
        `Cannot create Params: the storage must be a float variable of shape [${layout.size}], got ${
          show(flat?.shape)
        }`,
      );
    }
    this.layout = layout;
    this.flat = flat;
  }

  /** The device that holds them. */
  get device(): Device {
    return this.flat.device;
  }

  /** One tensor, in its shape. It shares this object's memory. */
  get(name: string): Variable {
    const { offset, shape } = this.layout.info(name);
    if (!this.#views.has(name)) this.#views.set(name, this.flat.view(offset, shape));
    return this.#views.get(name)!;
  }

  /** New tensors of the same names and shapes, all zero. */
  zerosLike(): Params {
    return new Params(this.layout, this.device.variable([this.layout.size]));
  }

  /** Overwrites the tensors named in `arrays`. If any is unknown or of the wrong size, none changes. */
  write(arrays: Arrays): void {
    this.layout.check("write parameters", arrays, () => false);
    for (const name in arrays) if (arrays[name]) this.get(name).write(arrays[name]);
  }

  /** Copies of all tensors. */
  async read(): Promise<Record<string, FloatArray>> {
    return this.layout.unpack(await this.flat.read());
  }

  /** Copies of all tensors, at once. Only the CPU device can. */
  readSync(): Record<string, FloatArray> {
    return Object.fromEntries(this.layout.tensors.map(({ name }) => [name, this.get(name).readSync()]));
  }

  /** What a checkpoint holds of them. */
  checkpointPart(): CheckpointPart {
    return {
      kind: "params",
      entries: Object.fromEntries(this.layout.tensors.map(({ name }) => [name, this.get(name)])),
    };
  }

  /** Frees their memory. Doing so twice is harmless. */
  [Symbol.dispose](): void {
    this.flat[Symbol.dispose]();
  }
}

/**
 * Allocates named tensors on a device. They live until they, or the device, are disposed.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { assertEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const params = parameters(device, { w: [2, 3], b: { shape: [2], role: "bias", data: [1, 2] } });
 * assertEquals((await params.read()).b, Float32Array.of(1, 2));
 * ```
 */
export function parameters(device: Device, specs: Readonly<Record<string, TensorSpec>>): Params {
  if (typeof device?.variable !== "function") {
    throw new TypeError(
      `Cannot create parameters: expected a device from await cpu() or await webgpu(), got ${show(device)}`,
    );
  }
  const layout = new Layout(specs);
  const data: Arrays = Object.fromEntries(
    Object.entries(specs).flatMap(([name, spec]) => "data" in spec && spec.data ? [[name, spec.data]] : []),
  );
  layout.check("create parameters", data, () => false);
  const params = new Params(layout, device.variable([layout.size]));
  params.write(data);
  return params;
}

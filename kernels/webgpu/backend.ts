import {
  type Allocation,
  type Backend,
  type DeviceStats,
  emptyStats,
  type Executable,
  type Region,
} from "../backend.ts";
import type { Plan } from "../plan/plan.ts";
import { type Dispatch, loadOnWebGpu } from "./executable.ts";
import { Health } from "./health.ts";
import { type Binding, bindingsOf, groupCounts, link, type Shader } from "./shader.ts";

// The flags by value, as their namespaces do not exist where there is no WebGPU.
const MAP_READ = 1, COPY_SRC = 4, COPY_DST = 8, UNIFORM = 64, STORAGE = 128, INDIRECT = 256, COMPUTE = 4;
/** Reads go through staging buffers of at most this many entries. */
const LARGEST_READ = 16_777_216;

interface BufferAllocation extends Allocation {
  readonly buffer: GPUBuffer;
}

export class WebGpuBackend implements Backend {
  readonly kind = "webgpu";
  readonly width = 4;
  readonly stats: DeviceStats = emptyStats();
  readonly description: string;
  readonly maxBuffers: number;
  readonly mostThreads: number;
  readonly gpu: GPUDevice;
  readonly #ownsGpu: boolean;
  readonly #health: Health;
  readonly #pipelines = new Map<string, { pipeline: GPUComputePipeline; layout: GPUBindGroupLayout }>();
  readonly #byBuffer = new WeakMap<GPUBuffer, BufferAllocation>();

  constructor(gpu: GPUDevice, description: string, ownsGpu: boolean) {
    this.gpu = gpu;
    this.description = description;
    this.maxBuffers = gpu.limits.maxStorageBuffersPerShaderStage;
    this.mostThreads = Math.min(
      gpu.limits.maxComputeInvocationsPerWorkgroup,
      gpu.limits.maxComputeWorkgroupSizeX,
    );
    this.#ownsGpu = ownsGpu;
    this.#health = new Health(gpu);
  }

  bufferOf(allocation: Allocation): GPUBuffer {
    return (allocation as BufferAllocation).buffer;
  }

  #adopt(buffer: GPUBuffer, size: number): Allocation {
    this.#byBuffer.set(buffer, { owner: this, size, freed: false, buffer });
    return this.#byBuffer.get(buffer)!;
  }

  allocate(size: number): Allocation {
    const bytes = Math.max(Math.ceil(size / 4), 1) * 16;
    if (bytes > this.gpu.limits.maxBufferSize) {
      throw new RangeError(
        `Cannot allocate ${bytes} bytes: that is out of memory for this WebGPU device, whose buffers hold ${this.gpu.limits.maxBufferSize}`,
      );
    }
    const usage = STORAGE | COPY_SRC | COPY_DST | INDIRECT;
    const buffer = this.#health.watch(
      `allocate ${bytes} bytes`,
      () => this.gpu.createBuffer({ size: bytes, usage }),
    );
    this.stats.allocations++;
    this.stats.buffers++;
    this.stats.bytes += size * 4;
    return this.#adopt(buffer, size);
  }

  /** A caller's buffer. Wrapping it again gives the same allocation, so that overlaps are seen. */
  wrap(buffer: GPUBuffer): Allocation {
    if (!(buffer?.usage & STORAGE)) {
      throw new TypeError(`Cannot wrap the buffer: its usage must include STORAGE, got ${buffer?.usage}`);
    }
    return this.#byBuffer.get(buffer) ?? this.#adopt(buffer, Math.floor(buffer.size / 4));
  }

  free(allocation: Allocation): void {
    allocation.freed = true;
    this.bufferOf(allocation).destroy();
    this.stats.buffers--;
    this.stats.bytes -= allocation.size * 4;
  }

  #usable(action: string, { allocation }: Region, flag: number, name: string): GPUBuffer {
    this.#health.check(action);
    const buffer = this.bufferOf(allocation);
    if (!(buffer.usage & flag)) {
      throw new TypeError(`Cannot ${action}: the wrapped buffer's usage lacks ${name}`);
    }
    return buffer;
  }

  write(region: Region, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
    const target = this.#usable("write", region, COPY_DST, "COPY_DST");
    const bytes = new Uint8Array(buffer, byteOffset, byteLength);
    if (byteLength > 0) {
      this.gpu.queue.writeBuffer(
        target,
        region.offset * 4,
        buffer instanceof ArrayBuffer ? bytes as Uint8Array<ArrayBuffer> : bytes.slice(),
      );
    }
  }

  async read(regions: readonly Region[]): Promise<ArrayBuffer[]> {
    const sources = regions.map((region) => this.#usable("read", region, COPY_SRC, "COPY_SRC"));
    const results = regions.map(({ size }) => new ArrayBuffer(size * 4));
    // Small regions share a staging buffer, as each wait for one takes milliseconds.
    const stages = [{ size: 0, parts: [] as { region: number; from: number; to: number; size: number }[] }];
    regions.forEach(({ size: total }, region) => {
      for (let from = 0; from < total; from += LARGEST_READ) {
        const size = Math.min(total - from, LARGEST_READ);
        if (stages.at(-1)!.size + size > LARGEST_READ) stages.push({ size: 0, parts: [] });
        const stage = stages.at(-1)!;
        stage.parts.push({ region, from, to: stage.size, size });
        stage.size += size;
      }
    });
    const buffers = this.#health.watch("read", () => {
      const encoder = this.gpu.createCommandEncoder();
      const staging = stages.map(({ size, parts }) => {
        const buffer = this.gpu.createBuffer({ size: Math.max(size, 1) * 4, usage: MAP_READ | COPY_DST });
        for (const { region, from, to, size } of parts) {
          encoder.copyBufferToBuffer(
            sources[region],
            (regions[region].offset + from) * 4,
            buffer,
            to * 4,
            size * 4,
          );
        }
        return buffer;
      });
      this.gpu.queue.submit([encoder.finish()]);
      return staging;
    });
    try {
      await this.#health.settle(
        "read",
        () => Promise.all(buffers.map((buffer) => buffer.mapAsync(MAP_READ))),
      );
      stages.forEach(({ parts }, i) => {
        const mapped = buffers[i].getMappedRange();
        for (const { region, from, to, size } of parts) {
          new Uint32Array(results[region]).set(new Uint32Array(mapped, to * 4, size), from);
        }
        buffers[i].unmap();
      });
    } finally {
      buffers.forEach((buffer) => buffer.destroy());
    }
    return results;
  }

  #bindings({ operands }: Shader): Binding[] {
    return bindingsOf(operands, (allocation) => Math.floor(this.bufferOf(allocation).size / 4));
  }

  #largestBinding(shader: Shader): number {
    return Math.max(...this.#bindings(shader).map(({ start, end }) => (end - start) * 4));
  }

  fits(shader: Shader): boolean {
    return this.#largestBinding(shader) <= this.gpu.limits.maxStorageBufferBindingSize;
  }

  #pipeline(
    code: string,
    bindings: readonly Binding[],
  ): { pipeline: GPUComputePipeline; layout: GPUBindGroupLayout } {
    if (!this.#pipelines.has(code)) {
      const types = [
        "uniform",
        ...bindings.map(({ writes }) => writes ? "storage" : "read-only-storage"),
      ] as GPUBufferBindingType[];
      const layout = this.gpu.createBindGroupLayout({
        entries: types.map((type, binding) => ({ binding, visibility: COMPUTE, buffer: { type } })),
      });
      const pipeline = this.gpu.createComputePipeline({
        layout: this.gpu.createPipelineLayout({ bindGroupLayouts: [layout] }),
        compute: { module: this.gpu.createShaderModule({ code }), entryPoint: "main" },
      });
      this.stats.compilations++;
      this.#pipelines.set(code, { pipeline, layout });
    }
    return this.#pipelines.get(code)!;
  }

  /** Compiles and binds a shader. Its uniform buffer is added to `owned`. */
  prepare(shader: Shader, owned: GPUBuffer[]): Dispatch {
    const bindings = this.#bindings(shader);
    const { maxStorageBufferBindingSize } = this.gpu.limits;
    if (bindings.length > this.maxBuffers || !this.fits(shader)) {
      throw new RangeError(
        `Cannot compile: a pass binds ${bindings.length} buffers of up to ${
          this.#largestBinding(shader)
        } bytes, ` +
          `and this WebGPU device allows ${this.maxBuffers} of ${maxStorageBufferBindingSize}`,
      );
    }
    const { code, words } = link(shader, bindings);
    const { pipeline, layout } = this.#pipeline(code, bindings);
    const uniform = this.gpu.createBuffer({
      size: Math.ceil(words.length / 4) * 16,
      usage: UNIFORM | COPY_DST,
    });
    owned.push(uniform);
    this.gpu.queue.writeBuffer(uniform, 0, Uint32Array.from(words));
    const resources = [
      { buffer: uniform },
      ...bindings.map(({ allocation, start, end }) => ({
        buffer: this.bufferOf(allocation),
        offset: start * 4,
        size: (end - start) * 4,
      })),
    ];
    const bindGroup = this.gpu.createBindGroup({
      layout,
      entries: resources.map((resource, binding) => ({ binding, resource })),
    });
    return { code, pipeline, bindGroup, counts: groupCounts(shader.groups) };
  }

  submit(dispatches: readonly Dispatch[]): void {
    this.#health.check("run the program");
    const encoder = this.gpu.createCommandEncoder();
    const pass = encoder.beginComputePass();
    for (const { pipeline, bindGroup, counts, indirect } of dispatches) {
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, bindGroup);
      if (indirect) pass.dispatchWorkgroupsIndirect(indirect.buffer, indirect.offset);
      else pass.dispatchWorkgroups(counts[0], counts[1]);
    }
    pass.end();
    this.gpu.queue.submit([encoder.finish()]);
    this.stats.dispatches += dispatches.length;
  }

  load(plan: Plan): Executable {
    return this.#health.watch("compile", () => loadOnWebGpu(this, plan));
  }

  dispose(): void {
    this.#health.close();
    this.#pipelines.clear();
    if (this.#ownsGpu) this.gpu.destroy();
  }
}

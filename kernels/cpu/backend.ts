import { type Allocation, type DeviceStats, emptyStats, type Executable, type Region } from "../backend.ts";
import type { Plan } from "../plan/plan.ts";
import { assemble } from "./assemble.ts";
import { type Compiled, loadOnCpu, type Machine } from "./executable.ts";
import { Heap } from "./heap.ts";
import { WORKSPACE_BYTES } from "./matmul.ts";
import { Pool } from "./threads.ts";
import type { Entry, Target } from "./wat.ts";

interface HeapAllocation extends Allocation {
  readonly address: number;
}

/** Modules hold no addresses, so devices share them. The oldest make room, should a program never stop making new ones. */
const modules = new Map<string, { source: string; bytes: Uint8Array; module: WebAssembly.Module }>();
const MOST_MODULES = 4096;

export class CpuBackend implements Machine {
  readonly kind = "cpu";
  readonly maxBuffers = Infinity;
  readonly stats: DeviceStats = emptyStats();
  readonly width: 4 | 8;
  readonly description: string;
  readonly target: Target;
  readonly heap: Heap;
  readonly pool: Pool;
  readonly #compiled = new Map<string, Compiled>();

  constructor(width: 4 | 8, relaxed: boolean, threads: number) {
    this.width = width;
    this.target = { width, relaxed, shared: threads > 1 };
    this.description = `WebAssembly ${relaxed ? "relaxed " : ""}SIMD, ${threads} thread${
      threads > 1 ? "s" : ""
    }`;
    this.heap = new Heap(this.target.shared);
    this.pool = new Pool(this.heap, threads, WORKSPACE_BYTES);
  }

  allocate(size: number): Allocation {
    const allocation: HeapAllocation = {
      owner: this,
      size,
      freed: false,
      address: this.heap.allocate(size * this.width),
    };
    this.stats.allocations++;
    this.stats.buffers++;
    this.stats.bytes += size * this.width;
    return allocation;
  }

  free(allocation: Allocation): void {
    allocation.freed = true;
    this.heap.free((allocation as HeapAllocation).address);
    this.stats.buffers--;
    this.stats.bytes -= allocation.size * this.width;
  }

  address({ allocation, offset }: Region): number {
    return (allocation as HeapAllocation).address + offset * this.width;
  }

  #bytes(region: Region): Uint8Array {
    return new Uint8Array(this.heap.memory.buffer, this.address(region), region.size * this.width);
  }

  floats(region: Region): Float32Array | Float64Array {
    const at = [this.heap.memory.buffer, this.address(region), region.size] as const;
    return this.width === 4 ? new Float32Array(...at) : new Float64Array(...at);
  }

  write(region: Region, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
    this.#bytes(region).set(new Uint8Array(buffer, byteOffset, byteLength));
  }

  read(regions: readonly Region[]): Promise<ArrayBuffer[]> {
    return Promise.resolve(regions.map((region) => this.#bytes(region).slice().buffer));
  }

  compile(key: string, generate: (target: Target) => string): Compiled {
    const known = this.#compiled.get(key);
    if (known) return known;
    const fullKey = JSON.stringify(this.target) + key;
    if (!modules.has(fullKey)) {
      if (modules.size >= MOST_MODULES) modules.delete(modules.keys().next().value!);
      const source = generate(this.target);
      const bytes = assemble(source);
      modules.set(fullKey, { source, bytes, module: new WebAssembly.Module(bytes) });
    }
    const { source, bytes, module } = modules.get(fullKey)!;
    const entry = new WebAssembly.Instance(module, { env: { memory: this.heap.memory } }).exports
      .run as Entry;
    let published: { address: number; length: number } | undefined;
    const publish = () => {
      const address = this.heap.allocate(bytes.length);
      new Uint8Array(this.heap.memory.buffer, address, bytes.length).set(bytes);
      return { address, length: bytes.length };
    };
    this.stats.compilations++;
    this.#compiled.set(key, { source, entry, code: () => published ??= publish() });
    return this.#compiled.get(key)!;
  }

  load(plan: Plan): Executable {
    return loadOnCpu(this, plan);
  }

  dispose(): void {
    this.pool.dispose();
    this.#compiled.clear();
  }
}

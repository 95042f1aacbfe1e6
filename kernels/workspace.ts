import { type Allocation, type Backend, encode, type Region } from "./backend.ts";
import type { FloatArray } from "./language/ops.ts";
import { expireUniforms } from "./language/sources.ts";
import type { Buffer, Location, Plan } from "./plan/plan.ts";

/** The memory that one program owns, and what the host puts there before each run. */
export class Workspace {
  readonly #backend: Backend;
  readonly #plan: Plan;
  readonly #blocks: Allocation[] = [];
  readonly #uniforms: Extract<Buffer, { kind: "uniform" }>[] = [];
  readonly #feeds: { region: Region; fill: (target: FloatArray) => void; floats?: FloatArray }[] = [];

  constructor(backend: Backend, plan: Plan) {
    this.#backend = backend;
    this.#plan = plan;
    try {
      for (const size of plan.blocks) this.#blocks.push(backend.allocate(size));
    } catch (error) {
      this.dispose();
      throw error;
    }
    for (const buffer of plan.places.keys()) {
      const region = this.region({ buffer, offset: 0 }, buffer.size);
      if (buffer.kind === "table") backend.write(region, encode(buffer.values, buffer.dtype, backend.width));
      else if (buffer.kind === "uniform") this.#uniforms.push(buffer);
      else if (buffer.kind === "feed") this.#feeds.push({ region, fill: buffer.fill });
    }
    if (this.#uniforms.length > 0) {
      const region = { allocation: this.#blocks[0], offset: 0, size: this.#uniforms.length };
      this.#feeds.push({ region, fill: this.#uniformFiller() });
    }
  }

  #uniformFiller(): (target: FloatArray) => void {
    let words: Uint32Array | undefined;
    const stride = this.#backend.width / 4;
    return (target) => {
      if (!words?.length) words = new Uint32Array(target.buffer, target.byteOffset, target.length * stride);
      for (let i = 0; i < target.length; i++) {
        const { read, dtype } = this.#uniforms[i];
        if (dtype === "float") target[i] = read();
        else words[i * stride] = read();
      }
    };
  }

  region({ buffer, offset }: Location, size: number): Region {
    if (buffer.kind === "stored") return { allocation: buffer.allocation, offset, size };
    const place = this.#plan.places.get(buffer)!;
    return { allocation: this.#blocks[place.block], offset: place.offset + offset, size };
  }

  /** Asks the host for this run's uniforms and feeds. If that throws, no variable has changed yet. */
  upload(): void {
    const backend = this.#backend;
    expireUniforms();
    for (const feed of this.#feeds) {
      // Growing unshared memory empties older views.
      if (!feed.floats?.length) {
        feed.floats = backend.floats?.(feed.region) ?? new Float32Array(feed.region.size);
      }
      feed.fill(feed.floats);
      if (!backend.floats) backend.write(feed.region, feed.floats);
    }
  }

  dispose(): void {
    for (const block of this.#blocks.splice(0)) this.#backend.free(block);
  }
}

// Starts a session once the tree is known, on the Gradus device that suits its arrays.

import { Layout, type Selector, type TensorSpec } from "@gradus/core";
import { type CheckpointPart, show } from "@gradus/core/authoring";
import type { Device, Shape, WebGpuDevice } from "@gradus/kernels";
import { gpuPorts, hostPorts, type OpenPort } from "./_bridge.ts";
import type { JaxArray, Library } from "./_jax.ts";
import { Session, type SessionOptions } from "./_session.ts";
import { leavesOf } from "./_tree.ts";

export interface AdapterOptions {
  readonly cpu: Device;
  /** Over jax-js's own WebGPU device, if it has started one. */
  readonly webgpu?: WebGpuDevice;
  readonly specOf: (name: string, shape: Shape) => TensorSpec;
  readonly start: SessionOptions["start"];
}

export class Adapter implements Disposable {
  readonly #jax: Library;
  readonly #options: AdapterOptions;
  #session?: Session;
  #status: "ready" | "stepping" | "disposed" = "ready";

  constructor(jax: Library, options: AdapterOptions) {
    this.#jax = jax;
    this.#options = options;
  }

  #check(action: string): void {
    if (this.#status === "disposed") throw new Error(`Cannot ${action}: the optimizer was disposed`);
    if (this.#status === "stepping") throw new Error(`Cannot ${action}: a step is under way; await it first`);
  }

  #started(action: string): Session {
    this.#check(action);
    if (!this.#session) {
      throw new Error(`Cannot ${action}: the parameters are not known yet; call init first`);
    }
    return this.#session;
  }

  #ports(home: string): OpenPort {
    const { cpu, webgpu } = this.#options;
    if (home !== "webgpu") return hostPorts(this.#jax, cpu, home);
    if (!webgpu) throw new Error('Cannot start on WebGPU: call init("webgpu") of jax-js before jaxOptimizer');
    return gpuPorts(this.#jax, webgpu);
  }

  #start(params: unknown): Session {
    const { specOf, start } = this.#options;
    const leaves = [...leavesOf(this.#jax, "the parameters", params)];
    const homes = [...new Set(leaves.map(([, { device }]) => device))];
    if (homes.length !== 1) {
      throw new TypeError(`Cannot take the parameters: they must lie on one device, got ${show(homes)}`);
    }
    const layout = new Layout(
      Object.fromEntries(leaves.map(([name, { shape }]) => [name, specOf(name, shape)])),
    );
    return new Session(this.#jax, params, { home: homes[0], layout, open: this.#ports(homes[0]), start });
  }

  init(params: unknown): never[] {
    this.#check("start");
    const session = this.#start(params);
    this.#session?.[Symbol.dispose]();
    this.#session = session;
    this.#jax.tree.dispose(params);
    return [];
  }

  update(
    grads: unknown,
    _state: unknown,
    params?: unknown,
    needs: Record<string, unknown> = {},
  ): [unknown, never[]] {
    return [this.#started("step").update(grads, params, needs), []];
  }

  async minimize(
    loss: (params: unknown, ...batch: unknown[]) => JaxArray,
    params: unknown,
    ...batch: unknown[]
  ): Promise<[JaxArray, unknown]> {
    this.#check("step");
    if (typeof loss !== "function") {
      throw new TypeError(`Cannot step: the loss must be a function, got ${show(loss)}`);
    }
    this.#session ??= this.#start(params);
    this.#status = "stepping";
    try {
      return await this.#session.minimize(loss, params, batch);
    } finally {
      if (this.#status === "stepping") this.#status = "ready";
    }
  }

  params(): unknown {
    return this.#started("get the parameters").params();
  }

  evaluationParams(): unknown {
    return this.#started("get the weights to evaluate").evaluationParams();
  }

  freeze(selector: Selector): void {
    this.#started("freeze").freeze(selector);
  }

  async metrics(): Promise<Record<string, number>> {
    return await this.#started("read metrics").optimizer.metrics();
  }

  checkpointPart(): CheckpointPart {
    return this.#started("use a checkpoint").optimizer.checkpointPart();
  }

  async save(): Promise<Uint8Array<ArrayBuffer>> {
    return await this.#started("save").optimizer.save();
  }

  load(checkpoint: Uint8Array): void {
    this.#started("load").optimizer.load(checkpoint);
  }

  [Symbol.dispose](): void {
    this.#status = "disposed";
    for (const owned of [this.#session, this.#options.cpu, this.#options.webgpu]) owned?.[Symbol.dispose]();
  }
}

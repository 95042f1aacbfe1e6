import type { MainModule, MjData, MjModel } from "@mujoco/mujoco";

let engine: Promise<MainModule> | undefined;

/** The one MuJoCo instance that all environments share, loaded on first use. */
export function loadEngine(): Promise<MainModule> {
  return engine ??= import("@mujoco/mujoco").then((module) => module.default()).catch((error) => {
    engine = undefined;
    throw error;
  });
}

/**
 * A MuJoCo model with its data. A state is `qpos` followed by `qvel`. The engine's arrays are views of
 * WebAssembly memory, which empty when it grows, so none is kept between calls.
 */
export class Physics {
  readonly positions: number;
  readonly velocities: number;
  readonly controls: number;
  readonly timestep: number;
  readonly #mujoco: MainModule;
  readonly #model: MjModel;
  readonly #data: MjData;

  constructor(mujoco: MainModule, xml: string) {
    this.#mujoco = mujoco;
    const model = this.#model = mujoco.MjModel.from_xml_string(xml);
    try {
      this.#data = new mujoco.MjData(model);
    } catch (error) {
      model.delete();
      throw error;
    }
    this.positions = model.nq;
    this.velocities = model.nv;
    this.controls = model.nu;
    this.timestep = model.opt.timestep;
  }

  /** The positions of the model at rest. */
  restPose(): number[] {
    return Array.from(this.#model.qpos0);
  }

  scaleMargins(factor: number): void {
    const margins: Float64Array = this.#model.geom_margin;
    for (let i = 0; i < margins.length; i++) margins[i] *= factor;
  }

  load(state: Float64Array): void {
    this.#mujoco.mj_resetData(this.#model, this.#data);
    this.#data.qpos.set(state.subarray(0, this.positions));
    this.#data.qvel.set(state.subarray(this.positions));
    this.#mujoco.mj_forward(this.#model, this.#data);
  }

  /** Holds `control` for `frames` steps and writes the result to `state`, or returns false if it diverged. */
  advance(state: Float64Array, control: ArrayLike<number>, frames: number): boolean {
    const data = this.#data;
    data.ctrl.set(control);
    // MuJoCo answers divergence by jumping to the rest pose and zeroing its clock. Started from a time that
    // no step leads back to, the clock reveals that on an episode's first step too.
    const start = data.time ||= this.timestep;
    for (let i = 0; i < frames; i++) this.#mujoco.mj_step(this.#model, data);
    if (data.time < start + (frames - 0.5) * this.timestep) return false;
    state.set(data.qpos);
    state.set(data.qvel, this.positions);
    return true;
  }

  dispose(): void {
    this.#data.delete();
    this.#model.delete();
  }
}

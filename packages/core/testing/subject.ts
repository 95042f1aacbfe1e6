import { type Device, Rng, type Tensor } from "@gradus/kernels";
import type { AnyMethod } from "../chain.ts";
import type { Vector } from "../need.ts";
import { parameters, type Params } from "../params.ts";
import type { InitOptions, Method, Objective, Optimizer } from "../protocol.ts";
import type { TensorSpec } from "../tensor_info.ts";

/** Gives the objective, with the method's needs, for each call. It must depend on nothing but the call. */
export type TestProblem = ((call: number) => Objective) & Partial<Disposable>;

/** A method, and what the suite must know to try it. */
export interface Subject<Options extends object = object> {
  /** Names the checks. */
  readonly name: string;
  /** Makes the method. */
  create(options: Options): AnyMethod;
  /** Options under which a few steps move the weights by far more than the tolerance. */
  readonly options: Options;
  /** Changes to those options, each of which must change the result. List every option. */
  readonly variations: readonly Partial<Options>[];
  /** Changes that must be refused. */
  readonly invalid: readonly Readonly<Record<string, unknown>>[];
  /** The tensors to train, if the method fits only some. By default, two matrices and a vector. */
  readonly tensors?: Readonly<Record<string, TensorSpec>>;
  /**
   * Makes the problem. The default is a noisy quadratic, which is passed in to build on; it offers `loss`, `hvp`,
   * `lossAt`, `gradAt`, `delta` and `reset`.
   */
  problem?(params: Params, quadratic: TestProblem): TestProblem;
  /** The calls in a run; they should reach every kind of step that the method has. Default 6. */
  readonly steps?: number;
  /** How far devices may differ, relative to max(1, |weight|). Default 1e-4. */
  readonly tolerance?: number;
  /** The method takes `stepAsync` on WebGPU. */
  readonly needsHost?: boolean;
}

const TENSORS = { hidden: [4, 5], output: [3, 4], bias: [4] };

function normals(seed: number, length: number, scale: number): Float32Array {
  const rng = new Rng(seed);
  return Float32Array.from({ length }, () => scale * rng.normal());
}

/** ½ mean(c·(w − t)²) + ½ (a·w)², with a new target t at each call. */
function quadratic({ device, flat, layout: { size } }: Params): TestProblem {
  const [curvature, coupling, target] = [1, 2, 3].map((seed) =>
    device.variable([size], normals(seed, size, 1))
  );
  const c = curvature.square().add(0.5).mul(4 / Math.max(size, 4));
  const a = coupling.mul(0.5 / Math.sqrt(Math.max(size, 1)));
  const lossAt = (w: Tensor) => c.dot(w.sub(target).square()).add(a.dot(w).square()).mul(0.5);
  const gradAt = (w: Tensor) => c.mul(w.sub(target)).add(a.mul(a.dot(w)));
  const hvp = (v: Tensor) => c.mul(v).add(a.mul(a.dot(v)));
  const objective = {
    grads: gradAt(flat),
    loss: lossAt(flat),
    lossAt: { traced: lossAt },
    gradAt: { traced: gradAt },
    hvp: { traced: hvp },
  };
  function at(call: number): Objective {
    target.write(normals(100 + call, size, 1));
    return Object.assign({ delta: normals(200 + call, 1, 2)[0], reset: call % 4 === 3 }, objective);
  }
  return Object.assign(at, {
    [Symbol.dispose]: () => [curvature, coupling, target].forEach((x) => x[Symbol.dispose]()),
  });
}

/** What a run does differently from the subject's usual one. */
export interface RunOptions {
  readonly change?: object;
  readonly tensors?: Subject["tensors"];
  readonly init?: InitOptions;
}

/** One optimizer on the subject's problem. */
export class Run implements Disposable {
  readonly params: Params;
  readonly optimizer: Optimizer;
  readonly #problem: TestProblem;
  readonly #isAsync: boolean;
  readonly #owned: Partial<Disposable>[] = [];

  constructor(
    subject: Subject,
    device: Device,
    { change, tensors = subject.tensors ?? TENSORS, init }: RunOptions = {},
  ) {
    const method = subject.create({ ...subject.options, ...change }) as Method;
    this.#isAsync = subject.needsHost === true;
    this.#owned.push(this.params = parameters(device, tensors));
    try {
      this.params.flat.write(normals(0, this.params.layout.size, 0.5));
      this.#owned.push(this.#problem = quadratic(this.params));
      if (subject.problem) this.#owned.push(this.#problem = subject.problem(this.params, this.#problem));
      this.#owned.push(this.optimizer = method.init(this.params, init));
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  /** Takes steps on the problem's gradient, or on `grads`. */
  async advance(steps: number, grads?: Vector): Promise<this> {
    for (let i = 0; i < steps; i++) {
      const objective = this.#problem(this.optimizer.calls);
      const given = grads ?? objective.grads;
      if (this.#isAsync) await this.optimizer.stepAsync(given, objective as object);
      else this.optimizer.step(given, objective as object);
    }
    return this;
  }

  /** The weights to evaluate, then the parameters. */
  async weights(): Promise<number[]> {
    const both = await this.params.device.read([this.optimizer.evaluationParams().flat, this.params.flat]);
    return both.flatMap((values) => [...values]);
  }

  /** The parameters, then all state. */
  async everything(): Promise<number[]> {
    const all = await this.params.device.read([this.params.flat, ...Object.values(this.optimizer.state)]);
    return all.flatMap((values) => [...values]);
  }

  [Symbol.dispose](): void {
    for (const owned of this.#owned) owned[Symbol.dispose]?.();
  }
}

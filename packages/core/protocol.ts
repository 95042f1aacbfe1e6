import type { Tensor, Variable } from "@gradus/kernels";
import type { Checkpointable } from "./checkpoint.ts";
import type { Arrays } from "./layout.ts";
import type { Vector } from "./need.ts";
import type { Params } from "./params.ts";
import type { NoNeeds } from "./standard_needs.ts";
import type { Step } from "./step.ts";
import type { Selector } from "./tensor_info.ts";

/** Maps a flat gradient to a flat result, in the traced language. */
export type Rule<Needs = NoNeeds> = (gradient: Tensor, step: Step<Needs>) => Tensor;

/** Maps a gradient to a direction at unit rate, with no rate, sign or decay. */
export interface Transform<Needs = NoNeeds> {
  /** Tells it from a method. */
  readonly kind: "transform";
  /** Names its state. */
  readonly name: string;
  /** The direction. */
  readonly update: Rule<Needs>;
  /** Whether it copes with finite gradients of any size. If not, the guard refuses those whose squares may overflow. */
  readonly anyMagnitude: boolean;
}

/** An immutable recipe for an optimizer. */
export interface Method<Needs = NoNeeds> {
  /** Tells it from a transform. */
  readonly kind: "method";
  /** Names its state and its checkpoints. */
  readonly name: string;
  /** The change to add to the parameters. */
  readonly update: Rule<Needs>;
  /** As for a {@linkcode Transform}. */
  readonly anyMagnitude: boolean;
  /** Allocates its state for `params`. Tensors that it cannot handle are refused here. */
  init(params: Params, options?: InitOptions): Optimizer<Needs>;
}

/** Options of {@linkcode Method.init}. */
export interface InitOptions {
  /**
   * What a gradient or need does that is not finite, or so large that its square may overflow. With `"throw"`
   * (the default) the step changes nothing and a {@linkcode RefusedStepError} is thrown: by `step` on the CPU,
   * by the device's next awaited read on WebGPU. `"skip"` only counts it, and `"propagate"` drops the check.
   */
  readonly onNonFinite?: "throw" | "skip" | "propagate";
  /** Seeds the method's random draws. Default 0. */
  readonly seed?: number;
}

/** What any step may be given beside its needs. */
export interface Extras {
  /** Values to use in place of the method's random draws, by name: flat, by tensor, or a list of those for several rounds. */
  readonly draws?: Readonly<
    Record<string, ArrayLike<number> | Arrays | readonly (ArrayLike<number> | Arrays)[]>
  >;
}

/** A gradient in the traced language, together with the needs that come from the same batch. */
export interface Objective {
  /** The flat gradient. It must be the same tensor at each call, or the step is traced again. */
  readonly grads: Tensor;
}

/** The needs as arguments of `step`: optional only if all of them are. */
export type NeedArguments<Needs> = NoNeeds extends Needs ? [needs?: Needs & Extras] : [needs: Needs & Extras];

/** A method at work on one set of parameters. */
export interface Optimizer<Needs = NoNeeds> extends Disposable, Checkpointable {
  /** The parameters that it changes in place. It does not own them. */
  readonly params: Params;
  /** Its state, by name. */
  readonly state: Readonly<Record<string, Variable>>;
  /** How often `step` was called, refused steps included. Schedules and periodic work count these. */
  readonly calls: number;

  /** Takes one step. Once warm it allocates, compiles and reads back nothing. `grads` is left as it is. */
  step(grads: Vector, ...needs: NeedArguments<Needs>): void;
  /** Takes one step on an objective: the forward pass, the backward pass and the update run as one program. */
  step(objective: Objective & Needs & Extras): void;
  /** The same, for steps that wait for the host: callbacks or large factorizations on WebGPU, and callbacks that return promises. */
  stepAsync(grads: Vector, ...needs: NeedArguments<Needs>): Promise<void>;
  /** The same on an objective. */
  stepAsync(objective: Objective & Needs & Extras): Promise<void>;

  /** Figures of the latest step, such as `lr`; the counts `steps` and `skipped`; and an objective's `loss`. */
  metrics(): Promise<Record<string, number>>;
  /** The weights to evaluate and export: an average for methods that keep one, else `params`. Valid until the next step. */
  evaluationParams(): Params;
  /** Holds the selected tensors and their state still, and takes their gradients for zero. It replaces the last selection; `[]` frees all. */
  freeze(selector: Selector): void;
  /** Returns the state, and the schedules, to their start. The parameters stay. */
  reset(): void;
  /** A checkpoint of parameters, state, counters and seed. */
  save(): Promise<Uint8Array<ArrayBuffer>>;
  /** Resumes from a checkpoint of any device. One that does not fit is refused before anything changes. */
  load(checkpoint: Uint8Array): void;
  /** The passes of the latest step, with their generated code. */
  explain(): string;
}

import type { Carried, DType, Operand, Random, Shape, Tensor } from "@gradus/kernels";
import type { Layout } from "./layout.ts";
import type { Need } from "./need.ts";
import type { Hyper } from "./options.ts";
import type { NoNeeds } from "./standard_needs.ts";
import type { Selector } from "./tensor_info.ts";

/** One named piece of a method's state. */
export interface Slot {
  /** Its value when the step began. */
  readonly stored: Tensor;
  /** Its latest value in this step. */
  readonly value: Tensor;
  /** Gives it a new value, which is returned. Writes commit together at the step's end, if the guard lets them. */
  set(value: Operand): Tensor;
}

/** Options of {@linkcode Step.slot}. */
export interface SlotOptions {
  /** `"params"` (the default) is a flat vector like the parameters, and `"tensors"` one number for each tensor. */
  readonly shape?: Shape | "params" | "tensors";
  /** Its value until a step has been applied. A tensor, such as `step.params`, is taken at that step. Default 0. */
  readonly init?: Operand;
  /** Default `"float"`. */
  readonly dtype?: DType;
}

/** Options of {@linkcode Step.scope}. */
export interface ScopeOptions {
  /** Narrows `layout`, `params` and the needs to these tensors. Narrow a gradient with `layout.restrict`. */
  readonly tensors?: Selector;
  /** What the inner rule takes for the current parameters. */
  readonly params?: Tensor;
  /** With `params`: has the inner rule work on something else altogether, such as step sizes. Tensors named as parameters freeze with them. */
  readonly layout?: Layout;
  /** Gives the scope a count of applied steps of its own, and maps the outer call number to its own. */
  readonly clock?: (call: number) => number;
  /** The scope's state, and its own count if it has a `clock`, start afresh in this step. */
  readonly restart?: boolean;
}

/**
 * What a rule sees of one step. A rule is traced, not run: it is called once for each combination of the answers
 * of `due`, and the program that it describes is replayed.
 */
export interface Step<Needs = NoNeeds> {
  /** The tensors being optimized. */
  readonly layout: Layout;
  /** The current parameters, flat. */
  readonly params: Tensor;
  /** t = 1, 2, …: the steps applied, with this one. It is counted exactly, and handed over as a float. */
  readonly count: Tensor;
  /** 1 if no step has been applied yet, else 0. */
  readonly first: Tensor;
  /** Flat: 1 in tensors that were frozen in mid-run, else 0. Their gradient is zero, and writes to them are dropped. */
  readonly frozen: Tensor;
  /** The precision of the device. */
  readonly dtype: "f32" | "f64";
  /** The traced form of a need. A caller who leaves it out gets an error that names it. */
  readonly need: <Traced>(need: Need<Needs, Traced>) => Traced;

  /** An option's value for this call. Arithmetic on such values and plain numbers is done in float64. */
  at(value: Hyper): Tensor;
  /** A piece of state. It must be asked for with the same shape each time. */
  slot(name: string, options?: SlotOptions): Slot;
  /** Keeps `name` ← β·`name` + (1 − β)·x, and returns it divided by 1 − βᵗ, unless `debias` is false. */
  average(name: string, x: Tensor, beta: Hyper, options?: { readonly debias?: boolean }): Tensor;
  /** 1 − βᵗ, accurately. */
  debias(beta: Hyper): Tensor;

  /** Whether `test` holds for this call, counted from 0. The host picks the program, so the other branch costs nothing. */
  due(test: (call: number) => boolean): boolean;
  /** Whether this is call 0, `period`, 2·`period`, … */
  every(period: number): boolean;
  /** `compute()` in the first applied step, and `otherwise` ever after. For costly starts; `where(step.first, …)` suits cheap ones. */
  initially<const List extends readonly Tensor[]>(
    compute: () => Carried<List>,
    otherwise: List,
  ): Carried<List>;

  /**
   * Random numbers, new at each call, unless the caller passed `draws[name]` to `step`. To draw in a loop, give
   * the round and the number of rounds; an injected value then holds all the rounds.
   */
  draw(
    name: string,
    make: (random: Random) => Tensor,
    rounds?: { readonly round: Operand; readonly of: number },
  ): Tensor;

  /** Has the guard refuse the step unless all of `value` is finite. Returns `value`. */
  check(name: string, value: Tensor): Tensor;
  /** Has the guard refuse the step, for this reason, if the scalar `condition` is 0. */
  require(condition: Tensor, reason: string): void;

  /** Reports a scalar, or one number for each tensor, that each step computes and keeps. */
  metric(name: string, value: Tensor): void;
  /** Reports a value that is computed only when the metrics are read, so from `stored` state and options alone. */
  gauge(name: string, value: Tensor): void;
  /** Says which weights to evaluate and export, if not the parameters. Like a gauge, they come from `stored` state. */
  evaluateAt(weights: Tensor): void;

  /** A step whose state is kept apart under `name`. */
  scope(name: string, options?: ScopeOptions): Step<Needs>;
  /** A step whose rules get `traced` for a need, whatever the caller passed. */
  provide<Given, Traced>(need: Need<Given, Traced>, traced: Traced): Step<Needs & Given>;
  /** This step from its beginning, with all writes and metrics dropped. */
  trial(): Step<Needs>;
}

// The `Step` that rules are traced with, and what it records.

import {
  type Carried,
  constant,
  type Device,
  full,
  type Operand,
  Random,
  type Tensor,
  uniform,
  type Variable,
  when,
  where,
} from "@gradus/kernels";
import { insideLoop } from "@gradus/kernels/graph";
import { injectedDraw } from "./draws.ts";
import type { Check } from "./guard.ts";
import type { Layout } from "./layout.ts";
import type { Need, Restriction } from "./need.ts";
import type { Hyper } from "./options.ts";
import type { Params } from "./params.ts";
import type { ScopeOptions, Slot, SlotOptions, Step } from "./step.ts";
import type { State, StateEntry } from "./state.ts";

export interface Report {
  readonly name: string;
  readonly scope: string;
  readonly layout: Layout;
  readonly value: Tensor;
}

/** What one pass through a rule leaves behind. */
export class Recording {
  readonly writes = new Map<StateEntry, Tensor>();
  /** What entries count as having held when the step began, where that is not their memory. */
  readonly starts = new Map<StateEntry, Tensor>();
  readonly metrics: Report[] = [];
  readonly gauges: Report[] = [];
  readonly evaluations: Report[] = [];
  /** The entries that start afresh in this step. */
  readonly restarted = new Set<StateEntry>();
}

/** What tracing asks of the optimizer. */
export interface Tracer {
  readonly params: Params;
  readonly state: State;
  readonly checks: Check[];
  readonly frozen: ReadonlySet<string>;
  call(): number;
  seed(): number;
  /** Answers a question of the host's. The program is valid only while the answer stays the same. */
  decide(question: () => boolean): boolean;
  need<Traced>(need: Need<never, Traced>, scope: string): Traced;
  injected(name: string): unknown;
  /** Whether the host cannot rule out that this counter is still 0. */
  mayBeZero(counter: Variable): boolean;
}

interface Scope {
  readonly path: string;
  readonly layout: Layout;
  /** Whether `params` are the parameters, or a part of them. */
  readonly ofParams: boolean;
  readonly freezes: boolean;
  readonly params: Tensor;
  readonly call: () => number;
  readonly counter: StateEntry;
  readonly need: <Traced>(need: Need<never, Traced>, scope: string) => Traced;
}

export function checkOn(checks: Check[], name: string, value: Tensor): Tensor {
  if (!insideLoop()) checks.push({ name, value });
  return value;
}

export class TracedStep implements Step<unknown> {
  readonly layout: Layout;
  readonly params: Tensor;
  readonly dtype: "f32" | "f64";
  readonly #tracer: Tracer;
  readonly #recording: Recording;
  readonly #scope: Scope;

  constructor(tracer: Tracer, recording: Recording, scope: Scope) {
    this.#tracer = tracer;
    this.#recording = recording;
    this.#scope = scope;
    this.layout = scope.layout;
    this.params = scope.params;
    this.dtype = tracer.params.device.dtype;
  }

  static root(tracer: Tracer, recording: Recording): TracedStep {
    const { layout, flat: params } = tracer.params;
    const scope = {
      path: "",
      layout,
      ofParams: true,
      freezes: true,
      params,
      call: tracer.call,
      need: tracer.need,
    };
    return TracedStep.#withClock(tracer, recording, scope);
  }

  static #withClock(tracer: Tracer, recording: Recording, scope: Omit<Scope, "counter">): TracedStep {
    const { path, layout, freezes } = scope;
    const counter = tracer.state.ensure(
      { path: `${path}count`, start: 0, per: "scope", layout, freezes },
      [],
      "u32",
    );
    const step = new TracedStep(tracer, recording, { ...scope, counter });
    // It stops at its largest value, where wrapping round would start the method afresh.
    recording.writes.set(counter, step.#start(counter).minimum(2 ** 32 - 2).add(1));
    return step;
  }

  #start(entry: StateEntry): Tensor {
    return this.#recording.starts.get(entry) ?? entry.variable;
  }

  get device(): Device {
    return this.#tracer.params.device;
  }

  get count(): Tensor {
    return this.#start(this.#scope.counter).cast("float").add(1);
  }

  get first(): Tensor {
    return this.#start(this.#scope.counter).eq(0);
  }

  get frozen(): Tensor {
    return this.layout.spread(({ name }) => Number(this.#scope.freezes && this.#tracer.frozen.has(name)));
  }

  readonly need = <Traced>(need: Need<unknown, Traced>): Traced => this.#scope.need(need, this.#scope.path);

  at(value: Hyper): Tensor {
    const { call } = this.#scope;
    return typeof value === "number" ? constant(value) : uniform(() => value(call()));
  }

  slot(name: string, { shape: wanted = "params", init = 0, dtype = "float" }: SlotOptions = {}): Slot {
    const { path, layout, freezes } = this.#scope;
    const shape = wanted === "params"
      ? [layout.size]
      : wanted === "tensors"
      ? [layout.tensors.length]
      : wanted;
    const per = typeof wanted === "string" ? wanted : "scope";
    const start = typeof init === "number" ? init : 0;
    const entry = this.#tracer.state.ensure(
      { path: path + name, start, per, layout, freezes },
      shape,
      dtype,
    );
    const { writes, starts } = this.#recording;
    if (typeof init !== "number") {
      starts.set(entry, where(this.first, init.broadcastTo(shape), entry.variable));
      if (!writes.has(entry)) writes.set(entry, this.#start(entry));
    }
    const stored = this.#start(entry);
    return {
      stored,
      get value(): Tensor {
        return writes.get(entry) ?? stored;
      },
      set(value: Operand): Tensor {
        if (insideLoop()) {
          throw new TypeError(`Cannot set "${entry.path}" inside a loop: set it to the loop's result`);
        }
        writes.set(entry, entry.variable.assign(value).value);
        return writes.get(entry)!;
      },
    };
  }

  average(name: string, x: Tensor, beta: Hyper, { debias = true }: { debias?: boolean } = {}): Tensor {
    const lengths = { params: this.layout.size, tensors: this.layout.tensors.length };
    const per = (["params", "tensors"] as const).find((kind) => x.rank === 1 && x.size === lengths[kind]);
    const slot = this.slot(name, { shape: per ?? x.shape });
    const decay = this.at(beta);
    const mean = slot.value.mul(decay).add(x.mul(decay.complement()));
    slot.set(mean.flushSubnormals());
    return debias ? mean.mul(this.debias(beta).reciprocal()) : mean;
  }

  debias(beta: Hyper): Tensor {
    // The floor stands in for ln 0, as WebGPU has no arithmetic on infinities.
    return this.count.mul(this.at(beta).log().maximum(-1000)).expm1().neg();
  }

  due(test: (call: number) => boolean): boolean {
    const { call } = this.#scope;
    return this.#tracer.decide(() => test(call()));
  }

  every(period: number): boolean {
    return period === 1 || this.due((call) => call % period === 0);
  }

  initially<const List extends readonly Tensor[]>(
    compute: () => Carried<List>,
    otherwise: List,
  ): Carried<List> {
    const { counter } = this.#scope;
    const mayBeFirst = this.#recording.starts.has(counter) ||
      this.#tracer.decide(() => this.#tracer.mayBeZero(counter.variable));
    return mayBeFirst ? when(this.first, compute, otherwise) : [...otherwise] as Carried<List>;
  }

  draw(name: string, make: (random: Random) => Tensor, rounds?: { round: Operand; of: number }): Tensor {
    const { seed, call, injected } = this.#tracer;
    const random = new Random(uniform(seed, "u32")).fold(uniform(() => call() % 2 ** 32, "u32")).fold(
      this.#scope.path + name,
    );
    const drawn = make(rounds ? random.fold(rounds.round) : random);
    if (injected(name) === undefined) {
      this.#tracer.decide(() => injected(name) === undefined);
      return drawn;
    }
    this.#tracer.decide(() => injected(name) !== undefined);
    const all = injectedDraw(name, [rounds?.of ?? 1, ...drawn.shape], this.layout, () => injected(name));
    const round = rounds?.round ?? 0;
    return (typeof round === "number" ? all.slice(0, round, round + 1) : all.take(round)).reshape(drawn.shape)
      .cast(drawn.dtype);
  }

  check(name: string, value: Tensor): Tensor {
    return checkOn(this.#tracer.checks, name, value);
  }

  require(condition: Tensor, reason: string): void {
    this.#tracer.checks.push({ reason, condition });
  }

  #report(name: string, value: Tensor): Report {
    return { name, scope: this.#scope.path, layout: this.layout, value };
  }

  metric(name: string, value: Tensor): void {
    this.#recording.metrics.push(this.#report(name, value));
  }

  gauge(name: string, value: Tensor): void {
    this.#recording.gauges.push(this.#report(name, value));
  }

  evaluateAt(weights: Tensor): void {
    if (this.#scope.ofParams) this.#recording.evaluations.push(this.#report("", weights));
  }

  #narrowed(part: Layout): Pick<Scope, "layout" | "params" | "need"> {
    const { layout, params, need: outer } = this.#scope;
    const restriction: Restriction = {
      select: (whole) => layout.restrict(whole, part),
      embed: (x, elsewhere) => layout.merge([[part, x]], elsewhere === "params" ? params : undefined),
    };
    const need: Scope["need"] = (need, scope) =>
      need.restrict?.(outer(need, scope), restriction) ?? outer(need, scope);
    return { layout: part, params: restriction.select(params), need };
  }

  scope(name: string, { tensors, params, layout, clock, restart }: ScopeOptions = {}): Step<unknown> {
    const outer = this.#scope;
    const scope: Scope = {
      ...outer,
      path: `${outer.path}${name}.`,
      ...(tensors !== undefined && this.#narrowed(outer.layout.select(tensors))),
      ...(params && { params }),
      ...(layout &&
        {
          layout,
          ofParams: false,
          freezes: outer.freezes && layout.tensors.every(({ name }) => outer.layout.has(name)),
        }),
      ...(clock && { call: () => clock(outer.call()) }),
    };
    if (restart) {
      for (const entry of this.#tracer.state.entries.values()) {
        if (!entry.path.startsWith(scope.path)) continue;
        this.#recording.restarted.add(entry);
        this.#recording.starts.set(entry, full(entry.variable.shape, entry.start, entry.variable.dtype));
      }
    }
    if (clock) return TracedStep.#withClock(this.#tracer, this.#recording, scope);
    return new TracedStep(this.#tracer, this.#recording, scope);
  }

  provide<Given, Traced>(provided: Need<Given, Traced>, traced: Traced): Step<Given> {
    const need = <Wanted>(need: Need<never, Wanted>, scope: string) =>
      need.name === provided.name ? traced as unknown as Wanted : this.#scope.need(need, scope);
    return new TracedStep(this.#tracer, this.#recording, { ...this.#scope, need }) as Step<Given>;
  }

  trial(): Step<unknown> {
    const scrap = new Recording();
    this.#recording.starts.forEach((value, entry) => scrap.starts.set(entry, value));
    return new TracedStep(this.#tracer, scrap, this.#scope);
  }
}

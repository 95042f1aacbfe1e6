import { Tensor, type Variable } from "@gradus/kernels";
import { type CheckpointPart, counters, loadCheckpoint, saveCheckpoint } from "./checkpoint.ts";
import { compileStep, type Session, survey, type Variant } from "./compile.ts";
import { Guard } from "./guard.ts";
import { option, resolveOptions, show } from "./options.ts";
import { Params } from "./params.ts";
import type { InitOptions, Method, Optimizer } from "./protocol.ts";
import { Reports } from "./reports.ts";
import { Started } from "./started.ts";
import { State } from "./state.ts";
import type { Selector } from "./tensor_info.ts";

/** Past this many programs the oldest goes, so a caller who brings new tensors to each step leaks nothing. */
const MOST_VARIANTS = 16;
const NO_NEEDS = Object.freeze({});

function holds({ assumptions }: Variant): boolean {
  for (let i = 0; i < assumptions.length; i++) {
    if (assumptions[i].question() !== assumptions[i].answer) return false;
  }
  return true;
}

export class TracedOptimizer implements Optimizer<unknown> {
  readonly params: Params;
  readonly #session: Session;
  readonly #variants: Variant[] = [];
  #latest?: Variant;
  #calls = 0;
  #status: "ready" | "stepping" | "disposed" = "ready";

  constructor(method: Method<unknown>, params: Params, options: InitOptions) {
    if (!(params instanceof Params)) {
      throw new TypeError(
        `Cannot start ${method.name}: expected Params from parameters(), got ${show(params)}`,
      );
    }
    const { onNonFinite, seed } = resolveOptions(`an optimizer for ${method.name}`, options, {
      onNonFinite: option.choice(["throw", "skip", "propagate"], "throw"),
      seed: option.integer("[0, 4294967296)", 0),
    });
    const { device, layout } = params;
    this.params = params;
    this.#session = {
      method,
      params,
      state: new State(device),
      reports: new Reports(params),
      started: new Started(),
      guard: onNonFinite === "propagate" ? undefined : new Guard(device, layout, onNonFinite === "throw"),
      frozen: new Set(),
      seed,
      call: 0,
      grads: undefined,
      needs: NO_NEEDS,
    };
    try {
      survey(this.#session);
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  get state(): Readonly<Record<string, Variable>> {
    return Object.fromEntries(
      [...this.#session.state.entries].map(([path, { variable }]) => [path, variable]),
    );
  }

  get calls(): number {
    return this.#calls;
  }

  #ready(action: string): Session {
    if (this.#status === "disposed") throw new Error(`Cannot ${action}: the optimizer was disposed`);
    if (this.#status === "stepping") throw new Error(`Cannot ${action}: a step is under way; await it first`);
    if (this.params.flat.disposed) {
      throw new Error(`Cannot ${action}: the parameters, or their device, were disposed`);
    }
    return this.#session;
  }

  #begin(grads: unknown, needs: unknown): Variant {
    const session = this.#ready("step");
    const objective = (grads as { grads?: unknown } | undefined)?.grads;
    const isObjective = objective instanceof Tensor;
    if (isObjective && needs !== undefined) {
      throw new TypeError(
        "Cannot step: an objective brings its own needs; to add some, pass objective.grads and all needs",
      );
    }
    session.grads = isObjective ? objective : grads;
    session.needs = (isObjective ? grads : needs) ?? NO_NEEDS;
    session.call = this.#calls;
    let variant = this.#variants.findLast(holds);
    if (!variant) {
      this.#variants.push(variant = compileStep(session));
      if (this.#variants.length > MOST_VARIANTS) this.#variants.shift()!.program[Symbol.dispose]();
    }
    this.#status = "stepping";
    return this.#latest = variant;
  }

  #end(): void {
    if (this.#status === "stepping") this.#status = "ready";
  }

  #count({ restarts }: Variant): void {
    this.#calls++;
    if (restarts) this.#session.started.forget();
    this.#session.guard?.afterStep();
  }

  step(grads: unknown, needs?: unknown): void {
    const variant = this.#begin(grads, needs);
    try {
      variant.program.run();
    } finally {
      this.#end();
    }
    this.#count(variant);
  }

  async stepAsync(grads: unknown, needs?: unknown): Promise<void> {
    const variant = this.#begin(grads, needs);
    try {
      await variant.program.runAsync();
    } finally {
      this.#end();
    }
    this.#count(variant);
  }

  async metrics(): Promise<Record<string, number>> {
    const { reports, guard } = this.#ready("read metrics");
    return {
      skipped: 0,
      ...await reports.read({ steps: this.state.count, ...(guard && { skipped: guard.status }) }),
    };
  }

  evaluationParams(): Params {
    return this.#ready("get the weights to evaluate").reports.evaluationParams();
  }

  #forgetPrograms(): void {
    for (const { program } of this.#variants.splice(0)) program[Symbol.dispose]();
    this.#latest = undefined;
  }

  freeze(selector: Selector): void {
    this.#ready("freeze").frozen = new Set(
      this.params.layout.select(selector).tensors.map(({ name }) => name),
    );
    this.#forgetPrograms();
  }

  #rewind(calls: number, seed: number): void {
    this.#calls = calls;
    this.#session.call = Math.max(calls - 1, 0);
    this.#session.seed = seed;
    this.#session.started.forget();
  }

  reset(): void {
    this.#ready("reset").state.reset();
    this.#rewind(0, this.#session.seed);
  }

  checkpointPart(): CheckpointPart {
    const { method, state } = this.#ready("use a checkpoint");
    const entries = [
      ...Object.entries(this.params.checkpointPart().entries).map((
        [name, entry],
      ) => [`params/${name}`, entry]),
      ...state.byTensor().map(([path, variable]) => [`state/${path}`, variable]),
      ["calls", counters(() => [this.#calls], ([calls]) => this.#rewind(calls, this.#session.seed))],
      [
        "seed",
        counters(() => [this.#session.seed], ([seed]) => this.#rewind(this.#calls, seed), 2 ** 32 - 1),
      ],
    ];
    return { kind: method.name, entries: Object.fromEntries(entries) };
  }

  save(): Promise<Uint8Array<ArrayBuffer>> {
    return saveCheckpoint(this);
  }

  load(checkpoint: Uint8Array): void {
    loadCheckpoint(checkpoint, this);
  }

  explain(): string {
    this.#ready("explain");
    if (!this.#latest) {
      throw new Error("Cannot explain: take a step first, as the program depends on what it is given");
    }
    return this.#latest.program.explain();
  }

  [Symbol.dispose](): void {
    const { state, reports, started, guard } = this.#session;
    this.#status = "disposed";
    this.#forgetPrograms();
    state.dispose();
    for (const owned of [reports, started, guard]) owned?.[Symbol.dispose]();
  }
}

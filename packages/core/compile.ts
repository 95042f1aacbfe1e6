// Traces a method's rule into programs: one for each combination of the host's choices.

import { constant, feed, type Program, Tensor, where, type Write } from "@gradus/kernels";
import type { Check, Guard } from "./guard.ts";
import type { Layout } from "./layout.ts";
import { identify, type Need, traceVector } from "./need.ts";
import type { Params } from "./params.ts";
import type { Extras, Method } from "./protocol.ts";
import type { Reports } from "./reports.ts";
import type { Started } from "./started.ts";
import type { State, StateEntry } from "./state.ts";
import { checkOn, Recording, TracedStep, type Tracer } from "./trace.ts";

/** What the programs of one optimizer share. The last fields describe the call under way. */
export interface Session {
  readonly method: Method<unknown>;
  readonly params: Params;
  readonly state: State;
  readonly reports: Reports;
  readonly started: Started;
  readonly guard?: Guard;
  frozen: ReadonlySet<string>;
  seed: number;
  call: number;
  grads: unknown;
  needs: Extras & { readonly loss?: unknown };
}

/** A program, and the answers under which it was traced. */
export interface Variant {
  readonly program: Program;
  readonly assumptions: readonly { readonly question: () => unknown; readonly answer: unknown }[];
  readonly restarts: boolean;
}

function tracerOf(session: Session, ways: Pick<Tracer, "decide" | "need" | "checks">): Tracer {
  return {
    ...ways,
    params: session.params,
    state: session.state,
    frozen: session.frozen,
    call: () => session.call,
    seed: () => session.seed,
    injected: (name) => session.needs.draws?.[name],
    mayBeZero: (counter) => session.started.mayBeZero(counter),
  };
}

/**
 * Goes through the rule without running it, so that its state exists and what it refuses is refused. The branches
 * tried are those where the host's answers change at most once, early on.
 */
export function survey(session: Session): void {
  function attempt(first: boolean, changeAt: number): number {
    let asked = 0;
    const { layout } = session.params;
    const recording = new Recording();
    const tracer = tracerOf(session, {
      checks: [],
      decide: () => (asked++ < changeAt) === first,
      need: (need) => need.standIn(layout),
    });
    session.method.update(feed([layout.size], () => {}), TracedStep.root(tracer, recording));
    session.reports.learn(recording);
    return asked;
  }
  for (const first of [false, true]) {
    const asked = attempt(first, Infinity);
    if (asked === 0) return;
    for (let changeAt = 1; changeAt < Math.min(asked, 4); changeAt++) attempt(first, changeAt);
  }
}

function frozenMask(layout: Layout, frozen: ReadonlySet<string>): Tensor {
  return layout.spread(({ name }) => Number(frozen.has(name)));
}

/** 1 where a piece of state belongs to frozen tensors alone. */
function heldStill({ per, layout, freezes }: StateEntry, frozen: ReadonlySet<string>): Tensor | number {
  if (!freezes || frozen.size === 0) return 0;
  if (per === "params") return frozenMask(layout, frozen);
  const flags = layout.tensors.map(({ name }) => Number(frozen.has(name)));
  return per === "tensors" ? constant(flags) : Number(flags.every(Boolean));
}

export function compileStep(session: Session): Variant {
  const { method, params, frozen, guard } = session;
  const assumptions: Variant["assumptions"][number][] = [];
  function assume<Answer>(question: () => Answer): Answer {
    const answer = question();
    assumptions.push({ question, answer });
    return answer;
  }

  assume(() => identify(session.grads));
  const isFrozen = frozenMask(params.layout, frozen);
  const gradient = where(
    isFrozen,
    0,
    traceVector("grads", () => session.grads, params, (name) => !frozen.has(name)),
  );
  // The planner folds a sum into a pass that was traced later and runs no later than it must. WebGPU's scan can wait
  // for a pass of the rule's; the CPU's screen leads to a branch and so runs early, and the rule's sums join it.
  const scan = () =>
    guard!.locate({ name: "the gradient", value: gradient, anyMagnitude: method.anyMagnitude });
  const earlyScan = guard && params.device.kind === "webgpu" ? scan() : undefined;
  const checks: Check[] = [];
  const traced = new Map<unknown, unknown>();
  function need<Traced>(need: Need<never, Traced>, scope: string): Traced {
    const value = () => need.pick(session.needs as never);
    if (value() === undefined) {
      const user = scope.split(".").at(-2) ?? method.name;
      throw new TypeError(
        `Cannot step: ${user} needs "${need.name}", ${need.description}; pass it as step(grads, { ${need.name} })`,
      );
    }
    if (!traced.has(need)) {
      assume(() => value() === undefined ? undefined : need.identify(value()));
      traced.set(need, need.trace(value, { params, check: (name, x) => checkOn(checks, `"${name}"`, x) }));
    }
    return traced.get(need) as Traced;
  }

  const recording = new Recording();
  const step = TracedStep.root(tracerOf(session, { checks, decide: assume, need }), recording);
  const change = method.update(gradient, step);
  const loss = assume(() => session.needs.loss instanceof Tensor ? session.needs.loss : undefined);
  if (loss) step.metric("loss", loss.reshape([]));

  const { passes, writes: refusal = [] } =
    guard?.trace([earlyScan ?? scan(), ...checks.map((check) => guard.locate(check))]) ?? {};
  const changed = new Map([...recording.starts, ...recording.writes]);
  const before = (entry: StateEntry) =>
    !recording.restarted.has(entry) && recording.starts.get(entry) || entry.variable;
  const writes: Write[] = [
    params.flat.assign(where(isFrozen, params.flat, params.flat.add(change)), passes),
    ...[...changed].map(([entry, value]) =>
      entry.variable.assign(
        where(heldStill(entry, frozen), before(entry), value),
        passes,
      )
    ),
    ...session.reports.writes(recording.metrics, passes),
    ...refusal,
  ];
  return { program: params.device.compile(writes), assumptions, restarts: recording.restarted.size > 0 };
}

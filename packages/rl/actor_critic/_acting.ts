// The act-observe cycle of the agents that learn from batches.

import type { Optimizer } from "@gradus/core";
import { type CheckpointPart, counters, type HostEntry } from "@gradus/core/authoring";
import { feed, type FloatArray, type Program, type Rng, type Tensor, type Variable } from "@gradus/kernels";
import { checkOutcome, Draws } from "../_agents.ts";
import { checkFlag, checkVector } from "../_checks.ts";
import type { ActionFormat } from "../streaming/_learner.ts";
import type { Outcome } from "../agent.ts";
import type { Settings } from "./_settings.ts";
import { MODEST } from "./_transitions.ts";
import type { BatchAgent } from "./agent.ts";

/** One transition, under the names of a table's columns. */
export interface Transition {
  readonly observations: ArrayLike<number>;
  /** What the action was drawn from. */
  readonly distributions: ArrayLike<number>;
  readonly actions: ArrayLike<number>;
  readonly rewards: number;
  readonly nextObservations: ArrayLike<number>;
  readonly terminated: boolean;
  readonly truncated: boolean;
}

function arrayEntry(values: Float64Array, check: (values: Float64Array) => void): HostEntry {
  return { shape: [values.length], read: () => values, check, write: (given) => values.set(given) };
}

export abstract class ActingAgent<Action> implements BatchAgent<Action> {
  abstract readonly actor: Optimizer<never>;
  abstract readonly critic: Optimizer<never>;
  readonly #draws: Draws;
  readonly #settings: Settings;
  readonly #format: ActionFormat<Action>;
  readonly #owned: Disposable[];
  /** The latest choice made in training, which awaits its outcome if `#awaits`. */
  readonly #choice: Record<"observation" | "distribution" | "action", Float64Array>;
  #awaits = false;
  #frozen = false;
  readonly #input: Float64Array;
  readonly #output: Variable;
  readonly #outputValues: Float64Array;
  #evaluate?: Program;

  /** `owned` is disposed with the agent. */
  constructor(
    settings: Settings,
    format: ActionFormat<Action>,
    distributionSize: number,
    owned: Disposable[],
  ) {
    this.#settings = settings;
    this.#format = format;
    this.#owned = owned;
    this.#draws = new Draws(settings.seed);
    this.#choice = {
      observation: new Float64Array(settings.observationSize),
      distribution: new Float64Array(distributionSize),
      action: new Float64Array(format.size),
    };
    this.#input = new Float64Array(settings.observationSize);
    this.#output = this.own(settings.device.variable([distributionSize]));
    this.#outputValues = new Float64Array(distributionSize);
  }

  /** The policy's distribution at one observation. */
  protected abstract distribution(observation: Tensor): Tensor;
  protected abstract exploit(distribution: FloatArray, action: Float64Array): void;
  /** Draws an action to learn from. It may replace the distribution first. */
  protected abstract explore(distribution: FloatArray, action: Float64Array): void;
  /** Stores a transition, and learns if that is due. */
  protected abstract record(transition: Transition): void;
  /** The agent's kind, and what it stores beside its optimizers and this cycle. */
  protected abstract memory(): CheckpointPart;

  protected get rng(): Rng {
    return this.#draws.rng;
  }

  protected own<Owned extends Disposable>(owned: Owned): Owned {
    this.#owned.push(owned);
    return owned;
  }

  protected checkLive(action: string): void {
    if (this.#output.disposed) throw new Error(`Cannot ${action}: the agent, or its device, was disposed`);
  }

  get frozen(): boolean {
    return this.#frozen;
  }

  set frozen(frozen: boolean) {
    checkFlag("freeze the agent", "frozen", frozen);
    this.#frozen = frozen;
  }

  #checkCycle(action: string): void {
    this.checkLive(action);
    if (this.#settings.device.kind === "cpu") return;
    throw new TypeError(
      `Cannot ${action}: that takes a device from await cpu(); on WebGPU, pass batches to learn`,
    );
  }

  #distributionAt(observation: ArrayLike<number>): FloatArray {
    const [input, output] = [this.#input, this.#output];
    input.set(observation);
    this.#evaluate ??= this.own(
      output.device.compile([output.assign(this.distribution(feed([input.length], (to) => to.set(input))))]),
    );
    this.#evaluate.run();
    const distribution = output.readSync(this.#outputValues);
    if (distribution.every(MODEST.holds)) return distribution;
    throw new RangeError(
      "Cannot act: the actor's output overflowed; the observation is too large for it, or its weights have diverged",
    );
  }

  act(observation: ArrayLike<number>): Action {
    this.#checkCycle("act");
    checkVector("act", "observation", observation, this.#input.length, MODEST);
    const [distribution, choice] = [this.#distributionAt(observation), this.#choice];
    if (this.#frozen) {
      const best = new Float64Array(this.#format.size);
      this.exploit(distribution, best);
      return this.#format.give(best);
    }
    this.explore(distribution, choice.action);
    choice.observation.set(observation);
    choice.distribution.set(distribution);
    this.#awaits = true;
    return this.#format.give(choice.action);
  }

  observe(outcome: Outcome<Action>): void {
    this.#checkCycle("observe");
    checkOutcome(outcome, this.#input.length, MODEST);
    const { observation, reward, terminated = false, truncated = false, action } = outcome;
    if (this.#frozen) return;
    if (!this.#awaits) throw new Error("Cannot observe: no action awaits its outcome; call act first");
    const choice = this.#choice;
    if (action !== undefined) {
      if (typeof action === "object") {
        checkVector("observe", "action", action as ArrayLike<number>, this.#format.size, MODEST);
      }
      this.#format.take(action, choice.action);
    }
    this.#awaits = false;
    this.record({
      observations: choice.observation,
      distributions: choice.distribution,
      actions: choice.action,
      rewards: reward,
      nextObservations: observation,
      terminated,
      truncated,
    });
  }

  checkpointPart(): CheckpointPart {
    this.checkLive("use a checkpoint");
    const { kind, entries } = this.memory();
    const choice = Object.entries(this.#choice).map(([name, values]) => [
      `choice/${name}`,
      arrayEntry(values, (given) => {
        checkVector("resume", name, given, given.length, MODEST);
        if (name === "action") this.#format.check(given);
      }),
    ]);
    return {
      kind,
      entries: {
        actor: this.actor,
        critic: this.critic,
        ...entries,
        ...Object.fromEntries(choice),
        "choice/awaits": counters(() => [Number(this.#awaits)], ([awaits]) => this.#awaits = awaits === 1, 1),
        ...this.#draws.checkpointEntries(),
      },
    };
  }

  [Symbol.dispose](): void {
    disposeAll(this.#owned);
  }
}

function disposeAll(owned: Disposable[]): void {
  for (const item of owned.splice(0).reverse()) item[Symbol.dispose]();
}

/** Creates an agent. If that fails half-way, as when a method refuses a network, nothing stays allocated. */
export function assemble<Agent>(create: (owned: Disposable[]) => Agent): Agent {
  const owned: Disposable[] = [];
  try {
    return create(owned);
  } catch (error) {
    disposeAll(owned);
    throw error;
  }
}

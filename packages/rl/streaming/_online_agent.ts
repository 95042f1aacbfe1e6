// The act-observe cycle that all streaming agents share. It runs one program for each of the two.

import { chain, type Objective, type Optimizer, RefusedStepError, type WithDelta } from "@gradus/core";
import { type CheckpointPart, needs, transform } from "@gradus/core/authoring";
import { feed, type FloatArray, type Program, uniform, type Variable, where } from "@gradus/kernels";
import { checkOutcome, Draws } from "../_agents.ts";
import { checkFlag, checkVector } from "../_checks.ts";
import type { Outcome } from "../agent.ts";
import { Episode, PHASE } from "./_episode.ts";
import type { Learner } from "./_learner.ts";
import type { Settings } from "./_options.ts";
import type { Senses } from "./_senses.ts";
import type { StreamingAgent } from "./agent.ts";

const REPORT_DELTA = transform<WithDelta>("reportDelta", (g, step) => {
  step.metric("delta", step.need(needs.delta));
  return g;
});

/** The guard's reason, without its advice on `init`, which an agent's user never calls. */
function refusedUpdate(cause: RefusedStepError): RefusedStepError {
  const [reason] = cause.message.replace("Cannot step", "Cannot observe").split("; to go on");
  return new RefusedStepError(reason, { cause });
}

export class OnlineAgent<Action> implements StreamingAgent<Action> {
  readonly optimizer: Optimizer<WithDelta>;
  readonly #settings: Settings;
  readonly #senses: Senses;
  readonly #learner: Learner<Action>;
  readonly #training: Episode;
  /** The episode as it was when the call began: what a refusal returns to, and where a transition starts. */
  readonly #before: Episode;
  /** `#training`, or while frozen an episode of evaluation. */
  #episode: Episode;
  readonly #draws: Draws;
  #drawnBefore = 0;
  readonly #latest = { reward: NaN, isTerminal: false, isLast: false };
  readonly #taken: Float64Array;
  readonly #objective: Objective & WithDelta;
  readonly #evaluate: Program;
  readonly #outputs: Variable;
  readonly #outputValues: FloatArray;

  constructor(settings: Settings, senses: Senses, learner: Learner<Action>) {
    const { device, inputSize, seed } = settings;
    this.#settings = settings;
    this.#senses = senses;
    this.#learner = learner;
    this.#episode = this.#training = new Episode(settings, learner.actions.size);
    this.#before = new Episode(settings, learner.actions.size);
    this.#taken = new Float64Array(learner.actions.size);
    this.#draws = new Draws(seed);
    try {
      this.optimizer = chain(REPORT_DELTA, learner.method).init(learner.params, { seed });
      this.#objective = this.#traceUpdate();
      const outputs = learner.evaluate(feed([inputSize], (input) => input.set(this.#episode.input)));
      this.#outputs = device.variable(outputs.shape);
      this.#outputValues = this.#outputs.readSync();
      this.#evaluate = device.compile([this.#outputs.assign(outputs)]);
    } catch (error) {
      this[Symbol.dispose]();
      throw error;
    }
  }

  #traceUpdate(): Objective & WithDelta {
    const from = (values: Float64Array) => feed([values.length], (target) => target.set(values));
    const latest = this.#latest;
    const [reward, isTerminal] = [uniform(() => latest.reward), uniform(() => Number(latest.isTerminal))];
    const { grads, delta, cut } = this.#learner.update({
      input: from(this.#before.input),
      action: from(this.#taken),
      nextInput: from(this.#training.input),
      nextAction: from(this.#training.action),
      target: (nextValue) => reward.add(where(isTerminal, 0, nextValue.mul(this.#settings.gamma))),
    });
    const isLast = uniform(() => Number(latest.isLast));
    return { grads: this.#learner.params.layout.join(grads), delta, reset: cut?.maximum(isLast) ?? isLast };
  }

  get frozen(): boolean {
    return this.#episode !== this.#training;
  }

  set frozen(frozen: boolean) {
    checkFlag("freeze the agent", "frozen", frozen);
    if (frozen === this.frozen) return;
    this.#senses.freeze(frozen);
    this.#episode = frozen ? new Episode(this.#settings, this.#taken.length) : this.#training;
  }

  #mark(action: string): void {
    if (this.#outputs.disposed) throw new Error(`Cannot ${action}: the agent, or its device, was disposed`);
    this.#before.state.set(this.#episode.state);
    this.#drawnBefore = this.#draws.rng.position;
    this.#senses.mark();
  }

  #undo(): void {
    this.#episode.state.set(this.#before.state);
    this.#draws.rng.position = this.#drawnBefore;
    this.#senses.undo();
  }

  #choose(action: string): void {
    this.#evaluate.run();
    const outputs = this.#outputs.readSync(this.#outputValues);
    for (let i = 0; i < outputs.length; i++) {
      if (Number.isFinite(outputs[i])) continue;
      throw new RangeError(
        `Cannot ${action}: the network gave ${
          outputs[i]
        }; the observation is too large for it, or its weights ` +
          "have diverged. Nothing was changed",
      );
    }
    if (this.frozen) this.#learner.exploit(outputs, this.#episode.action);
    else this.#learner.explore(outputs, this.#episode.action, this.#draws.rng, this.optimizer.calls);
  }

  act(observation: ArrayLike<number>, out?: Float64Array): Action {
    checkVector("act", "observation", observation, this.#settings.observationSize);
    const episode = this.#episode;
    this.#mark("act");
    try {
      const isSeen = episode.isLatest(observation);
      if (!isSeen) this.#senses.see(observation, episode);
      if (!(isSeen && episode.phase === PHASE.observed && this.#learner.choosesAhead)) this.#choose("act");
      episode.phase = PHASE.acted;
      return this.#learner.actions.give(episode.action, out);
    } catch (error) {
      this.#undo();
      throw error;
    }
  }

  observe(outcome: Outcome<Action>): void {
    checkOutcome(outcome, this.#settings.observationSize);
    const { observation, reward, terminated = false, truncated = false, action } = outcome;
    const episode = this.#episode, latest = this.#latest;
    this.#mark("observe");
    if (episode.phase !== PHASE.acted) {
      throw new Error("Cannot observe: no action awaits its outcome; call act first");
    }
    try {
      this.#taken.set(episode.action);
      if (action !== undefined) this.#learner.actions.take(action, this.#taken);
      episode.steps++;
      latest.isLast = terminated || truncated;
      latest.isTerminal = terminated ||
        (truncated && episode.steps >= (this.#settings.timeLimit ?? Infinity));
      latest.reward = this.#senses.scaled(reward, latest.isTerminal);
      this.#senses.see(observation, episode);
      if (this.#learner.choosesAhead) this.#choose("observe");
      if (!this.frozen) this.optimizer.step(this.#objective);
    } catch (error) {
      this.#undo();
      throw error instanceof RefusedStepError ? refusedUpdate(error) : error;
    }
    if (latest.isLast) episode.end();
    else episode.phase = PHASE.observed;
  }

  checkpointPart(): CheckpointPart {
    const { kind, actions } = this.#learner;
    return {
      kind,
      entries: {
        optimizer: this.optimizer,
        ...this.#senses.normalizers,
        episode: this.#training.checkpointEntry(actions.check),
        ...this.#draws.checkpointEntries(),
      },
    };
  }

  [Symbol.dispose](): void {
    // Some are missing if the constructor failed.
    for (const owned of [this.#evaluate, this.#outputs, this.optimizer, this.#learner.params]) {
      owned?.[Symbol.dispose]();
    }
  }
}

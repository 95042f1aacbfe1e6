import { grad, vjp } from "@gradus/autodiff";
import type { Method, Objective, Optimizer } from "@gradus/core";
import { type CheckpointPart, counters } from "@gradus/core/authoring";
import { type FloatArray, type Program, Rng, stack, type Tensor, type Variable } from "@gradus/kernels";
import { bindLoss, createParams, forward, type Model } from "@gradus/nn";
import type { WithScore } from "@gradus/policy/rank1-npg";
import { generalizedAdvantages, normalizeAdvantages } from "../advantages.ts";
import { ActingAgent, type Transition } from "./_acting.ts";
import type { BatchPolicy } from "./_policies.ts";
import type { Settings } from "./_settings.ts";
import { Transitions } from "./_transitions.ts";
import type { ActorCritic, ActorCriticBatch, ActorCriticUpdate } from "./actor_critic.ts";

export interface OnPolicySettings extends Settings {
  readonly actor: Method<WithScore>;
  readonly critic: Method;
  readonly variant: "batch" | "per-sample";
  readonly rolloutLength: number;
  readonly gaeLambda: number;
  readonly normalizeAdvantages: boolean;
}

type Rollout = Transitions<keyof ActorCriticBatch>;

export class OnPolicyAgent<Action> extends ActingAgent<Action> implements ActorCritic<Action> {
  readonly actor: Optimizer<WithScore>;
  readonly critic: Optimizer;
  readonly #settings: OnPolicySettings;
  readonly #policy: BatchPolicy<Action>;
  readonly #actorModel: Model;
  /** The rollout being collected, of which `#collected` rows are filled. */
  readonly #collecting: Rollout;
  #collected = 0;
  /** The rollout being learned from, and what is estimated for it. */
  readonly #batch: Rollout;
  readonly #estimates: Transitions<"advantages" | "targets">;
  /** The first row of the actor's step under way. */
  #row = 0;
  #isLearning = false;
  /** V(s), then V(s′). */
  readonly #values: Variable;
  readonly #appraise: Program;
  readonly #actorObjective: Objective & WithScore;
  readonly #criticObjective: Objective;

  constructor(settings: OnPolicySettings, policy: BatchPolicy<Action>, owned: Disposable[]) {
    super(settings, policy.actions, policy.outputs, owned);
    const { device, observationSize, rolloutLength, seed, onNonFinite } = settings;
    this.#settings = settings;
    this.#policy = policy;
    [this.#collecting, this.#batch] = [this.#newRollout(), this.#newRollout()];
    this.#estimates = new Transitions({ advantages: 1, targets: 1 }, rolloutLength);

    const seeds = new Rng(seed);
    const weightsOf = (model: Model) =>
      this.own(createParams(device, model, { seed: seeds.bits(), biases: "uniform" }));
    const criticModel = settings.network(observationSize, 1);
    this.#actorModel = settings.network(observationSize, policy.outputs);
    this.actor = this.own(settings.actor.init(weightsOf(this.#actorModel), { seed, onNonFinite }));
    this.critic = this.own(settings.critic.init(weightsOf(criticModel), { seed, onNonFinite }));

    const [states, targets] = [this.#batch.trace("observations"), this.#estimates.trace("targets")];
    const values = [states, this.#batch.trace("nextObservations")]
      .map((x) => forward(criticModel, this.critic.params, x).flatten());
    this.#values = this.own(device.variable([2, rolloutLength]));
    this.#appraise = this.own(device.compile([this.#values.assign(stack(values))]));
    this.#criticObjective = bindLoss(
      this.critic.params,
      (weights) => forward(criticModel, weights, states).sub(targets).square().mean(),
    );
    this.#actorObjective = this.#traceActor();
  }

  #newRollout(): Rollout {
    const { observationSize: size, rolloutLength } = this.#settings;
    const actions = this.#policy.actions.size;
    const widths = {
      observations: size,
      actions,
      rewards: 1,
      nextObservations: size,
      terminated: 1,
      truncated: 1,
    };
    return new Transitions(widths, rolloutLength);
  }

  get #rowsPerStep(): number {
    return this.#settings.variant === "batch" ? this.#settings.rolloutLength : 1;
  }

  /** One forward pass and two backward passes give ℓ = mean ℓᵢ and the loss gradient −mean Aᵢℓᵢ. */
  #traceActor(): Objective & WithScore {
    const [rows, first, { layout, flat }] = [this.#rowsPerStep, () => this.#row, this.actor.params];
    const [states, actions] = [
      this.#batch.trace("observations", rows, first),
      this.#batch.trace("actions", rows, first),
    ];
    const advantages = this.#estimates.trace("advantages", rows, first);
    const { value, pullback } = vjp(
      (weights) => forward(this.#actorModel, weights, states),
      layout.split(flat),
    );
    const scores = grad((outputs) => this.#policy.logLikelihood(outputs, actions).div(rows), value);
    return {
      grads: layout.join(pullback(scores.mul(advantages.neg()))),
      score: layout.join(pullback(scores)),
    };
  }

  /** Steps both networks on `#batch`, and returns its advantages. */
  #update(values: FloatArray): Float64Array {
    const { gamma, gaeLambda, rolloutLength: length, normalizeAdvantages: normalizes } = this.#settings;
    const { advantages, targets } = generalizedAdvantages(
      { ...this.#batch.columns, values: values.subarray(0, length), nextValues: values.subarray(length) },
      { gamma, gaeLambda },
    );
    this.#estimates.columns.advantages.set(normalizes ? normalizeAdvantages(advantages) : advantages);
    this.#estimates.columns.targets.set(targets);
    for (this.#row = 0; this.#row < length; this.#row += this.#rowsPerStep) {
      this.actor.step(this.#actorObjective);
    }
    this.critic.step(this.#criticObjective);
    return advantages;
  }

  #checkIdle(action: string): void {
    this.checkLive(action);
    if (this.#isLearning) throw new Error(`Cannot ${action}: an update is under way; await it first`);
  }

  async learn(batch: ActorCriticBatch): Promise<ActorCriticUpdate> {
    this.#checkIdle("learn");
    this.#batch.take("learn", batch);
    this.#policy.checkActions(batch.actions);
    this.#isLearning = true;
    try {
      this.#appraise.run();
      const advantages = this.#update(await this.#values.read());
      return { advantages, criticLoss: (await this.critic.metrics()).loss };
    } finally {
      this.#isLearning = false;
    }
  }

  protected distribution(observation: Tensor): Tensor {
    return this.#policy.parameters(forward(this.#actorModel, this.actor.params, observation));
  }

  protected exploit(distribution: FloatArray, action: Float64Array): void {
    this.#policy.exploit(distribution, action);
  }

  protected explore(distribution: FloatArray, action: Float64Array): void {
    this.#policy.explore(distribution, action, this.rng, this.actor.calls);
  }

  protected record(transition: Transition): void {
    this.#checkIdle("observe");
    const [rollout, row] = [this.#collecting, this.#collected++];
    rollout.put(row, transition);
    // Where an episode was abandoned or a transition dropped, advantages must not flow across the gap.
    const observation = rollout.row("observations", row);
    if (row > 0 && rollout.row("nextObservations", row - 1).some((x, i) => x !== observation[i])) {
      rollout.columns.truncated[row - 1] = 1;
    }
    if (this.#collected < rollout.rows) return;
    this.#collected = 0;
    this.#batch.take("learn", rollout.columns);
    this.#appraise.run();
    this.#update(this.#values.readSync());
  }

  protected memory(): CheckpointPart {
    const collected = counters(
      () => [this.#collected],
      ([count]) => this.#collected = count,
      this.#batch.rows - 1,
    );
    return { kind: "actorCritic", entries: { ...this.#collecting.checkpointEntries("rollout"), collected } };
  }
}

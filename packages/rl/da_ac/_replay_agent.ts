import { grad, vjp } from "@gradus/autodiff";
import { type Objective, type Optimizer, parameters, type Params } from "@gradus/core";
import { type CheckpointPart, counters } from "@gradus/core/authoring";
import { type FloatArray, type Program, Rng, type Tensor, type Variable, where } from "@gradus/kernels";
import { bindLoss, createParams, forward, type Model } from "@gradus/nn";
import {
  type ActionHead,
  daPolicyGradient,
  interpolateDistribution,
} from "@gradus/policy/distributions-as-actions";
import { checkObject, checkVector, FRACTION } from "../_checks.ts";
import { ActingAgent, type Transition } from "../actor_critic/_acting.ts";
import { Transitions } from "../actor_critic/_transitions.ts";
import type { ActionFormat } from "../streaming/_learner.ts";
import { checkChoices } from "./_actions.ts";
import { Critics } from "./_critics.ts";
import type { DaAc, DaAcBatch, DaAcUpdate } from "./da_ac.ts";
import type { DaAcSettings } from "./options.ts";

type Table = Transitions<Exclude<keyof DaAcBatch, "omega">>;

function tensorsOf({ layout, flat }: Params): Record<string, Tensor> {
  return layout.split(flat);
}

export class ReplayAgent<Action> extends ActingAgent<Action> implements DaAc<Action> {
  readonly actor: Optimizer;
  readonly critic: Optimizer;
  readonly #settings: DaAcSettings;
  readonly #head: ActionHead;
  readonly #actorModel: Model;
  readonly #critics: Critics;
  /** The averaged networks. They become copies of the live ones at the first update. */
  readonly #averaged: { readonly critic: Params; readonly actor?: Params };
  readonly #buffer: Table;
  #steps = 0;
  readonly #batch: Table;
  readonly #rows: Uint32Array;
  readonly #weights: Transitions<"omega">;
  /** û and y of the minibatch. */
  readonly #regression: { readonly points: Variable; readonly targets: Variable };
  readonly #programs: Record<"copy" | "prepare" | "average", Program>;
  readonly #criticObjective: Objective;
  readonly #actorObjective: Objective;

  constructor(settings: DaAcSettings, head: ActionHead, format: ActionFormat<Action>, owned: Disposable[]) {
    super(settings, format, head.size, owned);
    const { device, observationSize, batchSize, bufferSize, tau, seed, onNonFinite } = settings;
    this.#settings = settings;
    this.#head = head;
    [this.#buffer, this.#batch] = [this.#newTable(bufferSize), this.#newTable(batchSize)];
    this.#rows = new Uint32Array(batchSize);
    this.#weights = new Transitions({ omega: 1 }, batchSize);

    const seeds = new Rng(seed);
    this.#actorModel = settings.network(observationSize, head.size);
    this.#critics = new Critics(settings, head.size);
    const actor = this.own(createParams(device, this.#actorModel, { seed: seeds.bits(), biases: "uniform" }));
    const critic = this.own(parameters(device, this.#critics.tensors(seeds)));
    this.actor = this.own(settings.actor.init(actor, { seed, onNonFinite }));
    this.critic = this.own(settings.critic.init(critic, { seed, onNonFinite }));
    this.#averaged = {
      critic: this.own(critic.zerosLike()),
      ...settings.targetActor && { actor: this.own(actor.zerosLike()) },
    };

    const [points, targets] = [[batchSize, head.size], [batchSize]].map((shape) =>
      this.own(device.variable(shape))
    );
    this.#regression = { points, targets };
    this.#programs = {
      copy: this.#compileAverage(1),
      prepare: this.own(
        device.compile([points.assign(this.#tracePoints()), targets.assign(this.#traceTargets())]),
      ),
      average: this.#compileAverage(tau),
    };
    const states = this.#batch.trace("observations");
    this.#criticObjective = bindLoss(critic, (weights) =>
      this.#critics.values(weights, states, points)
        .map((q) => q.sub(targets).square().mean())
        .reduce((sum, loss) => sum.add(loss)));
    this.#actorObjective = { grads: this.#traceActorGradient(states) };
  }

  #newTable(rows: number): Table {
    const [{ observationSize: size }, { size: distributions, actionSize: actions }] = [
      this.#settings,
      this.#head,
    ];
    const widths = {
      observations: size,
      distributions,
      actions,
      rewards: 1,
      nextObservations: size,
      terminated: 1,
    };
    return new Transitions(widths, rows);
  }

  #compileAverage(share: number): Program {
    const writes = (["critic", "actor"] as const).flatMap((network) => {
      const [live, average] = [this[network].params.flat, this.#averaged[network]?.flat];
      return average?.assign(live.mul(share).add(average.mul(1 - share)).flushSubnormals()) ?? [];
    });
    return this.own(this.#settings.device.compile(writes));
  }

  #tracePoints(): Tensor {
    const [u, actions] = [this.#batch.trace("distributions"), this.#batch.trace("actions")];
    if (!this.#settings.icl) return u;
    return interpolateDistribution(this.#head, u, actions, this.#weights.trace("omega").flatten());
  }

  #traceTargets(): Tensor {
    const [{ gamma, entropyCoef, entropyIn }, head, batch] = [this.#settings, this.#head, this.#batch];
    const bonus = (place: typeof entropyIn, u: Tensor) =>
      entropyIn === place ? head.entropy(u).mul(entropyCoef) : 0;
    const states = batch.trace("nextObservations");
    const u = head.distribution(forward(this.#actorModel, this.#averaged.actor ?? this.actor.params, states));
    const value = this.#critics.values(tensorsOf(this.#averaged.critic), states, u)
      .reduce((least, q) => least.minimum(q))
      .add(bonus("actor-and-target", u));
    const reward = batch.trace("rewards").flatten().add(bonus("reward", batch.trace("distributions")));
    return reward.add(where(batch.trace("terminated").flatten(), 0, value.mul(gamma)));
  }

  /** The gradient of −mean Q₁(s, u_θ(s)), in the actor's weights alone. */
  #traceActorGradient(states: Tensor): Tensor {
    const [{ entropyIn, batchSize }, head, { params }] = [this.#settings, this.#head, this.actor];
    const { value: z, pullback } = vjp(
      (weights) => forward(this.#actorModel, weights, states),
      tensorsOf(params),
    );
    const firstCritic = (u: Tensor) =>
      this.#critics.values(tensorsOf(this.critic.params), states, u)[0].sum();
    const entropyCoef = entropyIn === "reward" ? 0 : this.#settings.entropyCoef;
    const ascent = daPolicyGradient(head, z, grad(firstCritic, head.distribution(z)), { entropyCoef });
    return params.layout.join(pullback(ascent.div(-batchSize)));
  }

  #update(omega?: ArrayLike<number>): void {
    const weights = this.#weights.columns.omega;
    for (let i = 0; i < weights.length; i++) weights[i] = omega?.[i] ?? this.rng.uniform();
    if (this.critic.calls === 0) this.#programs.copy.run();
    this.#programs.prepare.run();
    this.critic.step(this.#criticObjective);
    if (this.critic.calls % this.#settings.policyDelay !== 0) return;
    this.actor.step(this.#actorObjective);
    this.#programs.average.run();
  }

  async learn(batch: DaAcBatch): Promise<DaAcUpdate> {
    this.checkLive("learn");
    checkObject("learn", "batch", batch);
    const [{ omega, ...transitions }, { points, targets }] = [batch, this.#regression];
    this.#batch.take("learn", transitions);
    checkChoices("learn", "actions", batch.actions, this.#head);
    if (omega !== undefined) checkVector("learn", "omega", omega, this.#batch.rows, FRACTION);
    this.#update(omega);
    const [read, { loss }] = await Promise.all([
      points.device.read([points, targets]),
      this.critic.metrics(),
    ]);
    return { interpolated: read[0], targets: read[1], criticLoss: loss };
  }

  protected distribution(observation: Tensor): Tensor {
    return this.#head.distribution(forward(this.#actorModel, this.actor.params, observation));
  }

  protected exploit(u: FloatArray, action: Float64Array): void {
    action.set(this.#head.greedy(u));
  }

  protected explore(u: FloatArray, action: Float64Array): void {
    if (this.#steps < this.#settings.warmup) u.set(this.#head.explore(this.rng));
    action.set(this.#head.sample(u, this.rng));
  }

  protected record(transition: Transition): void {
    const { bufferSize, learningStarts, updateEvery } = this.#settings;
    this.#buffer.put(this.#steps++ % bufferSize, transition);
    if (this.#steps < learningStarts || this.#steps % updateEvery !== 0) return;
    const stored = Math.min(this.#steps, bufferSize);
    for (let i = 0; i < this.#rows.length; i++) this.#rows[i] = this.rng.integer(stored);
    this.#batch.gather(this.#buffer, this.#rows);
    this.#update();
  }

  protected memory(): CheckpointPart {
    const { critic, actor } = this.#averaged;
    return {
      kind: "daAc",
      entries: {
        targetCritic: critic,
        ...actor && { targetActor: actor },
        ...this.#buffer.checkpointEntries("buffer"),
        steps: counters(() => [this.#steps], ([steps]) => this.#steps = steps),
      },
    };
  }
}

import type { Checkpointable, Method, NoNeeds, Optimizer, Params, Scalar, Vector } from "@gradus/core";
import { type CheckpointPart, counters, method, option, resolveOptions, show } from "@gradus/core/authoring";
import { Tensor, type Variable, zeros } from "@gradus/kernels";
import { checkWorkers, message, overGroups, type Variant, variantOf } from "./_halves.ts";
import { sigmaIn } from "./_penalty.ts";
import {
  checkParams,
  type RoundReply,
  type RoundRequest,
  setupOf,
  SHARES,
  vectorProblem,
} from "./messages.ts";
import type { AdmmServerOptions } from "./server.ts";

/**
 * Gives a worker's gradient for a round, at the weights that its `Params` then hold: a model that is bound to
 * them, or `{ grads }` with plain arrays. A `loss` is passed on to the server. For a restarted worker to go on
 * exactly, the batch must follow from the round alone.
 */
export type LocalObjective<Needs = NoNeeds> = (round: number) =>
  | ({ readonly grads: Vector; readonly loss?: Scalar } & Needs)
  | Promise<{ readonly grads: Vector; readonly loss?: Scalar } & Needs>;

/** Options of {@linkcode AdmmWorker}. */
export interface AdmmWorkerOptions<Needs = NoNeeds> extends AdmmServerOptions {
  /** Which worker this is, from 0. */
  readonly index: number;
  /** Its data. */
  readonly objective: LocalObjective<Needs>;
}

/** A worker's half of ADMM. Its gradients, its dual and its moments stay with it. See `AdmmServer` for an example. */
export class AdmmWorker<Needs = NoNeeds> implements Disposable, Checkpointable {
  readonly #variant: Variant<Needs>;
  readonly #index: number;
  readonly #objective: LocalObjective<Needs>;
  readonly #setup: number;
  /** Leaves the weights alone, and keeps the message among its state. */
  readonly #optimizer: Optimizer;
  #session = 0;
  #round = 0;
  #loss = NaN;
  #latest: Promise<unknown> = Promise.resolve();

  /** `recipe` comes from `pisa`, `sisa` or `nsisa`. Each request overwrites `params`, which it does not own. */
  constructor(recipe: Method<Needs>, params: Params, options: AdmmWorkerOptions<NoInfer<Needs>>) {
    const subject = "an ADMM worker";
    const variant = this.#variant = variantOf(subject, recipe);
    const { shares, index, objective } = resolveOptions(subject, options, {
      shares: SHARES,
      index: option.integer(`[0, ${options?.shares?.length})`),
      objective: option.custom<LocalObjective<Needs>>(
        "a function of the round",
        (f) => typeof f === "function",
      ),
    });
    checkParams(subject, params);
    checkWorkers(variant, shares.length);
    this.#index = index;
    this.#objective = objective;
    this.#setup = setupOf(variant, shares, params.layout);
    const half = method<Needs>(variant.name, (g, outer) => {
      // Schedules follow the rounds, which a refused step does not advance.
      const step = outer.scope("worker", { clock: () => this.#round });
      const seat = { index, share: shares[index] };
      outer.slot("y").set(
        overGroups(
          variant,
          step.layout,
          (group, of) => message(group, { g: of(g), w: of(step.params) }, step, seat),
        ),
      );
      return zeros(g.shape);
    });
    this.#optimizer = half.init(params) as Optimizer;
  }

  /** The last round that it answered. */
  get round(): number {
    return this.#round;
  }

  /** The `session` of that round. */
  get session(): number {
    return this.#session;
  }

  /** Its state, by name. */
  get state(): Readonly<Record<string, Variable>> {
    return this.#optimizer.state;
  }

  /**
   * Answers the next round. Asked for its last round again, it sends the same reply and changes nothing. Round 1
   * of another server starts it afresh. Any other round is refused, as is a gradient that is not finite.
   */
  respond(request: RoundRequest): Promise<RoundReply> {
    const reply = this.#latest.then(() => this.#respond(request));
    this.#latest = reply.catch(() => {});
    return reply;
  }

  #problemWith({ session, setup, round, weights }: RoundRequest): string | undefined {
    if (setup !== this.#setup) {
      return "the server has another method, other options, shares or tensors; restart the worker after a change";
    }
    const last = session === this.#session ? this.#round : 0;
    if (round !== last + 1 && (round !== last || last === 0)) {
      return `it holds the state of round ${last}; a worker resumes only from its own latest checkpoint`;
    }
    const problem = vectorProblem(weights, this.#optimizer.params.layout.size);
    return problem && `"weights" ${problem}`;
  }

  async #respond(request: RoundRequest): Promise<RoundReply> {
    const worker = this.#index;
    const problem = this.#problemWith(request ?? {});
    if (problem) {
      throw new RangeError(`Cannot answer round ${show(request?.round)} on worker ${worker}: ${problem}`);
    }
    const { session, round, weights } = request;
    if (session !== this.#session) {
      this.#optimizer.reset();
      [this.#session, this.#round] = [session, 0];
    }
    if (round > this.#round) {
      this.#optimizer.params.flat.write(weights);
      await this.#advance(round);
    }
    return {
      session,
      round,
      worker,
      sigma: this.#variant.groups.map(({ penalty }) => sigmaIn(penalty, worker, round)),
      y: await this.state[`${this.#variant.name}.y`].read(),
      ...!Number.isNaN(this.#loss) && { loss: this.#loss },
    };
  }

  async #advance(round: number): Promise<void> {
    const objective = await this.#objective(round);
    if (objective?.grads === undefined) {
      throw new TypeError(
        `Cannot answer round ${round} on worker ${this.#index}: its objective must give { grads }, got ${
          show(objective)
        }`,
      );
    }
    await this.#optimizer.stepAsync(objective.grads, objective as object);
    // On WebGPU it is this read that reports a refused step.
    const metrics = await this.#optimizer.metrics();
    this.#loss = objective.loss instanceof Tensor ? metrics.loss : Number(objective.loss);
    this.#round = round;
  }

  /** What a checkpoint holds of it: its state and its last reply. The weights come with each request. */
  checkpointPart(): CheckpointPart {
    const { entries } = this.#optimizer.checkpointPart();
    return {
      kind: `${this.#variant.name} worker ${this.#index}`,
      entries: {
        ...Object.fromEntries(Object.entries(entries).filter(([name]) => name.startsWith("state/"))),
        session: counters(() => [this.#session], ([session]) => this.#session = session),
        round: counters(() => [this.#round], ([round]) => this.#round = round),
        loss: { shape: [1], read: () => [this.#loss], write: ([loss]: Float64Array) => this.#loss = loss },
      },
    };
  }

  /** Frees its memory. Doing so twice is harmless. */
  [Symbol.dispose](): void {
    this.#optimizer[Symbol.dispose]();
  }
}

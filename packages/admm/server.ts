import type { Checkpointable, Method, Params } from "@gradus/core";
import { type CheckpointPart, counters, resolveOptions, show } from "@gradus/core/authoring";
import { feed, type Program, uniform, type Variable, where } from "@gradus/kernels";
import { checkWorkers, consensus, openingFactor, overGroups, type Variant, variantOf } from "./_halves.ts";
import {
  checkParams,
  type RoundReply,
  type RoundRequest,
  setupOf,
  SHARES,
  vectorProblem,
} from "./messages.ts";

/** Options of {@linkcode AdmmServer}. */
export interface AdmmServerOptions {
  /** α: how much of the data each worker has, such as its number of examples. They are scaled to a sum of 1. */
  readonly shares: readonly number[];
}

/**
 * The server's half of ADMM. It changes `params` in place, starting with the opening aggregation. A checkpoint of
 * it resumes only beside workers that are at its round, or at the next.
 *
 * @example
 * ```ts
 * import { cpu } from "@gradus/kernels";
 * import { parameters } from "@gradus/core";
 * import { AdmmServer, AdmmWorker, pisa } from "@gradus/admm";
 * import { assertAlmostEquals } from "@std/assert";
 *
 * using device = await cpu();
 * const [method, shares, targets] = [pisa({ sigma: 4 }), [3, 1], [0, 8]];
 * using server = new AdmmServer(method, parameters(device, { w: [1] }), { shares });
 * const workers = targets.map((target, index) => {
 *   const params = parameters(device, { w: [1] });
 *   const objective = () => ({ grads: { w: [params.readSync().w[0] - target] } });
 *   return new AdmmWorker(method, params, { shares, index, objective });
 * });
 * while (server.round < 100) {
 *   const request = await server.request();
 *   server.aggregate(await Promise.all(workers.map((worker) => worker.respond(request))));
 * }
 * assertAlmostEquals(server.params.readSync().w[0], 2, 1e-4);
 * ```
 */
export class AdmmServer implements Disposable, Checkpointable {
  /** The weights. It does not own them. */
  readonly params: Params;
  readonly #variant: Variant<never>;
  readonly #shares: readonly number[];
  readonly #setup: number;
  readonly #sum: Variable;
  readonly #add: Program;
  readonly #apply: Program;
  #session = crypto.getRandomValues(new Uint32Array(1))[0] + 1;
  #round = 0;
  #adding?: RoundReply;
  #meanSigma: readonly number[] = [];

  /** `method` comes from `pisa`, `sisa` or `nsisa`. */
  constructor(method: Method<never>, params: Params, options: AdmmServerOptions) {
    const subject = "an ADMM server";
    const variant = this.#variant = variantOf(subject, method);
    const { shares } = resolveOptions(subject, options, { shares: SHARES });
    checkParams(subject, params);
    checkWorkers(variant, shares.length);
    const { device, layout, flat } = this.params = params;
    this.#shares = shares;
    this.#setup = setupOf(variant, shares, layout);

    const opened = overGroups(
      variant,
      layout,
      ({ penalty }, of) => of(flat).mul(openingFactor(penalty, shares)),
    );
    using opening = device.compile([flat.assign(opened)]);
    opening.run();

    const sum = this.#sum = device.variable([layout.size]);
    const y = feed([layout.size], (target) => target.set(this.#adding!.y));
    const before = where(uniform(() => this.#adding!.worker), sum, 0);
    this.#add = device.compile([sum.assign(before.add(y.mul(uniform(() => shares[this.#adding!.worker]))))]);
    const change = overGroups(
      variant,
      layout,
      ({ penalty }, of, i) => consensus(of(flat), of(sum), uniform(() => this.#meanSigma[i]), penalty.lambda),
    );
    this.#apply = device.compile([flat.assign(flat.add(change))]);
  }

  /** How many rounds are complete. */
  get round(): number {
    return this.#round;
  }

  /** The message that starts the next round. It may be asked for, and sent, any number of times. */
  async request(): Promise<RoundRequest> {
    const header = { session: this.#session, setup: this.#setup, round: this.#round + 1 };
    return { ...header, weights: await this.params.flat.read() };
  }

  #problemWith(reply: RoundReply): string | undefined {
    const { session, round, worker, sigma, y } = reply ?? {};
    if (!Number.isInteger(worker) || !(worker in this.#shares)) {
      return `a reply must be from one of the ${this.#shares.length} workers, got ${show(worker)}`;
    }
    if (session !== this.#session) return `worker ${worker} answered another server`;
    if (round !== this.#round + 1) return `worker ${worker} answered round ${show(round)}`;
    const { length } = this.#variant.groups;
    if (
      !Array.isArray(sigma) || sigma.length !== length || !sigma.every((x) => Number.isFinite(x) && x > 0)
    ) {
      return `"sigma" of worker ${worker} must list ${length} positive and finite numbers, got ${
        show(sigma)
      }`;
    }
    const problem = vectorProblem(y, this.params.layout.size);
    return problem && `"y" of worker ${worker} ${problem}`;
  }

  /**
   * Ends a round, from the replies of all workers. Their order does not matter, nor do repeats. If one is missing,
   * is of another round or is not finite, it throws and changes nothing.
   *
   * @returns The workers' losses weighted by their shares, if all of them gave one.
   */
  aggregate(replies: readonly RoundReply[]): number | undefined {
    const refuse = (reason: string) =>
      new RangeError(`Cannot end round ${this.#round + 1}: ${reason}. Nothing was changed`);
    const ordered: RoundReply[] = [];
    for (const reply of replies) {
      const problem = this.#problemWith(reply);
      if (problem) throw refuse(problem);
      ordered[reply.worker] ??= reply;
    }
    const missing = this.#shares.findIndex((_, worker) => !ordered[worker]);
    if (missing >= 0) throw refuse(`worker ${missing} has not replied`);

    const mean = (pick: (reply: RoundReply) => number) =>
      ordered.reduce((sum, reply) => sum + this.#shares[reply.worker] * pick(reply), 0);
    for (const reply of ordered) {
      this.#adding = reply;
      this.#add.run();
    }
    this.#meanSigma = this.#variant.groups.map((_, i) => mean(({ sigma }) => sigma[i]));
    this.#apply.run();
    this.#round++;
    return ordered.every(({ loss }) => loss !== undefined) ? mean(({ loss }) => loss!) : undefined;
  }

  /** What a checkpoint holds of it. */
  checkpointPart(): CheckpointPart {
    const { entries } = this.params.checkpointPart();
    return {
      kind: `${this.#variant.name} server`,
      entries: {
        ...Object.fromEntries(Object.entries(entries).map(([name, entry]) => [`params/${name}`, entry])),
        session: counters(() => [this.#session], ([session]) => this.#session = session),
        round: counters(() => [this.#round], ([round]) => this.#round = round),
      },
    };
  }

  /** Frees its memory. Doing so twice is harmless. */
  [Symbol.dispose](): void {
    for (const owned of [this.#add, this.#apply, this.#sum]) owned[Symbol.dispose]();
  }
}

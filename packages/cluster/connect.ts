import type { RoundReply, RoundRequest, Transport } from "@gradus/admm";
import { option, resolveOptions } from "@gradus/core/authoring";
import type { Executor, Run, RunResult } from "@gradus/lab";
import { Channel, type Purpose } from "./_channel.ts";
import { Link } from "./_link.ts";
import * as wire from "./_wire.ts";

/** Options of {@linkcode connect}. */
export interface ConnectOptions {
  /** Keeps apart the experiments that share a Redis. Workers are started with the same `--name`. Default `"default"`. */
  readonly name?: string;
  /**
   * How long to wait for Redis to answer, or for any sign of a worker. It does not limit the length of a job, as a
   * busy worker reports every second. Default 60,000.
   */
  readonly timeoutMs?: number;
  /** The certificate of the authority to trust for `rediss://`, as PEM text. Default: those of the runtime. */
  readonly ca?: string;
}

/** Workers behind a Redis. Disposing it withdraws the jobs that still wait, and leaves the workers running. */
export interface Cluster extends Executor, Transport, AsyncDisposable {}

class RedisCluster implements Cluster {
  readonly #link: Link;
  readonly #name: string;
  readonly #channels = new Map<string, Channel>();
  #disposed = false;

  constructor(link: Link, name: string) {
    this.#link = link;
    this.#name = name;
  }

  #channel(queue: string, purpose: Purpose): Channel {
    if (this.#disposed) throw new Error(`Cannot ${purpose.action}: the cluster was disposed`);
    if (!this.#channels.has(queue)) this.#channels.set(queue, new Channel(this.#link, queue, purpose));
    return this.#channels.get(queue)!;
  }

  async execute(run: Run): Promise<RunResult> {
    const purpose = { action: "execute a run", flags: `--name ${this.#name}` };
    return await this.#channel(wire.runQueue(this.#name), purpose).submit(run.id, run) as RunResult;
  }

  async exchange(request: RoundRequest, workers: number): Promise<RoundReply[]> {
    const [name, link] = [this.#name, this.#link];
    const job = { session: request.session, round: request.round };
    const channels = Array.from(
      { length: workers },
      (_, index) =>
        this.#channel(wire.shardQueue(name, index), {
          action: `get a reply from shard ${index}`,
          flags: `--name ${name} --shard ${index}`,
        }),
    );
    await link.within(link.redis.set(wire.requestKey(name), wire.encode(request), "EX", wire.KEEP_SECONDS));
    return await Promise.all(channels.map(async (channel, index) => {
      // A new id each time: a restarted server must get the reply again, and a worker answers a repeat alike.
      await channel.submit(`round-${crypto.randomUUID()}`, job);
      const key = wire.replyKey(name, index, job);
      const [bytes] = await link.within(Promise.all([link.redis.getBuffer(key), link.redis.del(key)]));
      if (bytes) return wire.decode<RoundReply>(bytes);
      throw new Error(
        `Cannot get a reply from shard ${index}: round ${job.round} is gone from Redis, which has lost its data ` +
          `or has another server named "${name}"`,
      );
    }));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#disposed) return;
    this.#disposed = true;
    await Promise.all([...this.#channels.values()].map((channel) => channel[Symbol.asyncDispose]()));
    this.#link[Symbol.dispose]();
  }
}

/**
 * Connects to the workers behind a Redis. Its errors never show the password.
 *
 * @example
 * ```ts ignore
 * import { connect } from "@gradus/cluster";
 * import { sweep } from "@gradus/lab";
 * import experiment from "./experiment.ts";
 *
 * await using cluster = await connect(Deno.env.get("GRADUS_REDIS")!, { timeoutMs: 120_000 });
 * console.log((await sweep(experiment, { executor: cluster })).table());
 * ```
 *
 * @param url `redis://[user:password@]host[:port][/database]`, or `rediss://` for TLS.
 */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Cluster> {
  if (wire.THREAD_MARK in globalThis) {
    throw new TypeError(
      "Cannot connect while a worker imports the module: put the call under if (import.meta.main)",
    );
  }
  const { name, ...reach } = resolveOptions("a cluster", options, {
    name: wire.NAME,
    timeoutMs: wire.TIMEOUT,
    ca: option.optional(option.custom<string>("PEM text", (ca) => typeof ca === "string")),
  });
  return new RedisCluster(await Link.open(url, reach), name);
}

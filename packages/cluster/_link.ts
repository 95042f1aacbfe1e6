// The connections to one Redis: opened within a time limit, closed together, and never giving the password away.

import { Redis, type RedisOptions } from "ioredis";

export interface LinkOptions {
  readonly timeoutMs: number;
  readonly ca?: string;
}

function parseUrl(text: string, ca?: string): RedisOptions {
  // The text may hold a password, so this is the one error that does not show the value.
  const refusal = new TypeError(
    "Cannot connect to Redis: the URL must be redis://[user:password@]host[:port][/database], or rediss:// " +
      "for TLS, with the password percent-encoded",
  );
  if (typeof text !== "string" || !URL.canParse(text)) throw refusal;
  const { protocol, hostname, port, pathname, search, hash, username, password } = new URL(text);
  if (!/^rediss?:$/.test(protocol) || !hostname || !/^(\/\d*)?$/.test(pathname + search + hash)) {
    throw refusal;
  }
  if (ca !== undefined && protocol !== "rediss:") {
    throw new TypeError('Cannot connect to Redis: "ca" is for TLS, so the URL must start with rediss://');
  }
  const host = hostname.replace(/^\[|\]$/g, "");
  try {
    return {
      host,
      port: Number(port || 6379),
      db: Number(pathname.slice(1)),
      username: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || undefined,
      // Hosted services pick their certificate by the name, which must not be an address.
      tls: protocol === "rediss:"
        ? { ca, servername: /^[\d.]+$|:/.test(host) ? undefined : host }
        : undefined,
    };
  } catch {
    throw refusal;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function seconds(milliseconds: number): string {
  return `${milliseconds / 1000} s`;
}

/** Settles as `work` does, or as `late` does once the time is up. */
export async function withDeadline<Result>(
  work: Promise<Result>,
  milliseconds: number,
  late: () => Result,
): Promise<Result> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const deadline = new Promise((resolve) => timer = setTimeout(resolve, milliseconds)).then(late);
  try {
    return await Promise.race([work, deadline]);
  } finally {
    clearTimeout(timer);
  }
}

export class Link implements Disposable {
  /** BullMQ shares it, and duplicates it for its blocking reads. */
  readonly redis: Redis;
  /** The host and the port. */
  readonly address: string;
  readonly timeoutMs: number;
  readonly #options: RedisOptions;
  readonly #connections: Redis[] = [];
  #lastError?: string;

  private constructor(url: string, { timeoutMs, ca }: LinkOptions) {
    this.#options = {
      ...parseUrl(url, ca),
      // BullMQ requires that commands wait for a reconnection. `within` sets their limit.
      maxRetriesPerRequest: null,
      retryStrategy: (attempt) => Math.min(100 * attempt, 1000),
      disconnectTimeout: 200,
    };
    this.address = new URL(url).host;
    this.timeoutMs = timeoutMs;
    this.redis = this.#connect();
  }

  /** Waits for a Redis that is still starting, but not for one that refuses the password. */
  static async open(url: string, options: LinkOptions): Promise<Link> {
    const link = new Link(url, options);
    try {
      await link.within(
        new Promise((resolve, reject) => {
          link.redis.once("ready", resolve).on(
            "error",
            (error) => error.name === "ReplyError" && reject(error),
          );
        }),
      );
      return link;
    } catch (error) {
      link[Symbol.dispose]();
      throw error;
    }
  }

  #connect(overrides?: Partial<RedisOptions>): Redis {
    const redis = new Redis({ ...this.#options, ...overrides });
    redis.on("error", (error) => this.#lastError = this.describe(error));
    redis.on("ready", () => this.#lastError = undefined);
    // BullMQ cannot close a duplicate that never got through, which would keep the process alive.
    redis.duplicate = (overrides) => this.#connect(overrides);
    this.#connections.push(redis);
    return redis;
  }

  /** The text of an error from Redis. The error itself is never passed on, as it may list the arguments of AUTH. */
  describe(error: unknown): string {
    const { password } = this.#options;
    const text = messageOf(error) || `${(error as { code?: string }).code}`;
    return password ? text.replaceAll(password, "***") : text;
  }

  /** The result of a command, or a clear error if Redis refuses it or does not answer in time. */
  within<Result>(command: Promise<Result>): Promise<Result> {
    const described = command.catch((error) => {
      throw new Error(`Cannot use Redis at ${this.address}: ${this.describe(error)}`);
    });
    return withDeadline(described, this.timeoutMs, () => {
      const reason = this.#lastError ? ` (${this.#lastError})` : "";
      throw new Error(
        `Cannot reach Redis at ${this.address}: no answer in ${seconds(this.timeoutMs)}${reason}`,
      );
    });
  }

  [Symbol.dispose](): void {
    for (const redis of this.#connections) redis.disconnect();
  }
}

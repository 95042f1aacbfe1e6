// The transports that need no set-up: the calling thread, and Web Workers.

import type { Answer, Order } from "./_thread.ts";
import type { Transport } from "./federate.ts";
import { type Federation, openShard, type Shard } from "./federation.ts";
import type { RoundReply } from "./messages.ts";

export const THREAD_MARK = Symbol.for("gradus.admm.thread");

/** The workers of `indices` take turns. They start with the first round. */
export function onThisThread<Needs>(
  federation: Federation<Needs>,
  indices: readonly number[],
  checkpoint?: string,
): Transport & Disposable {
  const shards: Shard[] = [];
  return {
    async exchange(request): Promise<RoundReply[]> {
      const replies: RoundReply[] = [];
      for (const [i, index] of indices.entries()) {
        shards[i] ??= await openShard(federation, { index, checkpoint });
        replies.push(await shards[i].respond(request));
      }
      return replies;
    },
    [Symbol.dispose]: () => shards.forEach((shard) => shard[Symbol.dispose]()),
  };
}

function onWebWorker(start: Omit<Order, "request">): Transport & Disposable {
  const thread = new Worker(new URL("./_thread.ts", import.meta.url), { type: "module" });
  let crash: Error | undefined;
  let waiting: { resolve(replies: RoundReply[]): void; reject(error: Error): void } | undefined;
  thread.onmessage = ({ data }: MessageEvent<Answer>) =>
    "error" in data ? waiting?.reject(new Error(data.error)) : waiting?.resolve(data.replies);
  thread.onerror = (event) => {
    event.preventDefault();
    crash = new Error(`Cannot federate: the thread of workers ${start.indices} crashed: ${event.message}`);
    waiting?.reject(crash);
  };
  return {
    exchange: (request) =>
      new Promise((resolve, reject) => {
        if (crash) return reject(crash);
        waiting = { resolve, reject };
        thread.postMessage({ ...start, request } satisfies Order);
      }),
    [Symbol.dispose]: () => thread.terminate(),
  };
}

/** Deals the workers out over `threads` Web Workers. */
export function onWebWorkers(
  { module, indices, checkpoint }: Omit<Order, "request">,
  threads: number,
): Transport & Disposable {
  if (typeof Worker === "undefined") {
    throw new TypeError("Cannot federate: this runtime has no Web Workers; pass threads: 0, or a transport");
  }
  const lanes = indices.slice(0, threads).map((lane) =>
    onWebWorker({ module, checkpoint, indices: indices.filter((index) => index % threads === lane) })
  );
  return {
    exchange: async (request, workers) =>
      (await Promise.all(lanes.map((lane) => lane.exchange(request, workers)))).flat(),
    [Symbol.dispose]: () => lanes.forEach((lane) => lane[Symbol.dispose]()),
  };
}

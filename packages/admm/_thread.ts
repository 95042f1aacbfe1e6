/** A Web Worker: it imports the federation, and then answers each round for some of its workers. */
import { onThisThread, THREAD_MARK } from "./_local.ts";
import type { Transport } from "./federate.ts";
import type { RoundReply, RoundRequest } from "./messages.ts";

export interface Order {
  readonly module: string;
  readonly indices: readonly number[];
  readonly checkpoint?: string;
  readonly request: RoundRequest;
}

export type Answer = { readonly replies: RoundReply[] } | { readonly error: string };

let shards: Transport | undefined;

async function start({ module, indices, checkpoint }: Order): Promise<Transport> {
  const { default: federation } = await import(module);
  if (federation?.shard) return onThisThread(federation, indices, checkpoint);
  throw new TypeError(`Cannot start a worker: ${module} must have the federation as its default export`);
}

Object.assign(globalThis, { [THREAD_MARK]: true });
const scope = globalThis as unknown as Worker;
scope.addEventListener("message", async ({ data: order }: MessageEvent<Order>) => {
  try {
    shards ??= await start(order);
    const replies = [...await shards.exchange(order.request, order.indices.length)];
    scope.postMessage({ replies } satisfies Answer, replies.map(({ y }) => y.buffer as ArrayBuffer));
  } catch (error) {
    scope.postMessage({ error: error instanceof Error ? error.message : String(error) } satisfies Answer);
  }
});

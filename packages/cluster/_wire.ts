// What lies in Redis. Jobs are small JSON; the vectors of a round lie beside them as bytes, a fifth of the size.

import { Buffer } from "node:buffer";
import type { RoundReply, RoundRequest } from "@gradus/admm";
import { option, type OptionRule } from "@gradus/core/authoring";
import { decodeSafetensors, encodeSafetensors } from "@gradus/core/safetensors";

export const PREFIX = "gradus";

/** How long Redis keeps what a client that died has left behind. */
export const KEEP_SECONDS = 24 * 60 * 60;

export const THREAD_MARK = Symbol.for("gradus.cluster.thread");

export const NAME: OptionRule<string> = option.custom(
  "letters, digits, - and _",
  (name) => typeof name === "string" && /^[\w-]+$/.test(name),
  "default",
);

export const TIMEOUT: OptionRule<number> = option.number("[100, 2000000000]", 60_000);

/** The job of one round. */
export type RoundJob = Pick<RoundRequest, "session" | "round">;

export function runQueue(name: string): string {
  return `${name}.runs`;
}

/** A shard's state lives with one worker, so each has a queue of its own. */
export function shardQueue(name: string, index: number): string {
  return `${name}.shard${index}`;
}

/** Holds the latest request alone, by which a worker tells that a job is out of date. */
export function requestKey(name: string): string {
  return `${PREFIX}:${name}.request`;
}

export function replyKey(name: string, index: number, { session, round }: RoundJob): string {
  return `${PREFIX}:${name}.reply:${session}:${round}:${index}`;
}

export function encode(message: RoundRequest | RoundReply): Buffer {
  const tensors = Object.entries(message).map(([key, value]) => [key, {
    shape: typeof value === "number" ? [] : [value.length],
    data: ArrayBuffer.isView(value) ? value : Float64Array.from([value].flat()),
  }]);
  const bytes = encodeSafetensors(Object.fromEntries(tensors));
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The halves check what they are given, so this does not. */
export function decode<Message extends RoundRequest | RoundReply>(bytes: Uint8Array): Message {
  const fields = Object.entries(decodeSafetensors(bytes).tensors).map((
    [key, { shape, data }],
  ) => [key, shape.length === 0 ? data[0] : key === "sigma" ? [...data] : data]);
  return Object.fromEntries(fields);
}

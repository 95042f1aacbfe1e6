// A worker process: BullMQ's workers on this thread, and the computation on lanes.

import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { RoundReply, RoundRequest } from "@gradus/admm";
import type { Run } from "@gradus/lab";
import { type Job, Worker } from "bullmq";
import type { Settings } from "./_flags.ts";
import { Lane } from "./_lane.ts";
import { Link, withDeadline } from "./_link.ts";
import * as wire from "./_wire.ts";

/** A queue, and how its jobs are done. */
interface Service {
  readonly queue: string;
  readonly lanes: readonly Lane[];
  handle(data: never, link: Link): Promise<unknown>;
}

/** BullMQ's default of 1 would fail a job whose worker is killed twice. */
const MOST_STALLS = 3;

function runService({ module, name, threads }: Settings, log: (line: string) => void): Service {
  const lanes = Array.from({ length: threads }, () => new Lane({ module }));
  const idle = [...lanes];
  async function handle(run: Run): Promise<unknown> {
    const lane = idle.pop()!;
    try {
      log(`Running ${JSON.stringify(run?.method)} at rate ${Number(run?.lr)}, seed ${Number(run?.seed)}`);
      return await lane.compute(run);
    } finally {
      idle.push(lane);
    }
  }
  return { queue: wire.runQueue(name), lanes, handle };
}

function shardService({ module, name, folder }: Settings, index: number): Service {
  const lane = new Lane({ module, shard: { index, checkpoint: join(folder, name) } });
  async function handle(job: wire.RoundJob, link: Link): Promise<void> {
    const bytes = await link.within(link.redis.getBuffer(wire.requestKey(name)));
    const request = bytes && wire.decode<RoundRequest>(bytes);
    // The job of a server that has since moved on, or was replaced.
    if (!request || request.session !== job.session || request.round !== job.round) return;
    const reply = wire.encode(await lane.compute(request) as RoundReply);
    await link.within(link.redis.set(wire.replyKey(name, index, job), reply, "EX", wire.KEEP_SECONDS));
  }
  return { queue: wire.shardQueue(name, index), lanes: [lane], handle };
}

function startWorker({ queue, lanes, handle }: Service, link: Link, { lockMs }: Settings): Worker {
  async function process(job: Job): Promise<unknown> {
    // By this a client tells a long job from a dead worker.
    const pulse = setInterval(() => job.updateProgress(1).catch(() => {}), Math.min(lockMs / 2, 1000));
    try {
      return await handle(job.data as never, link);
    } finally {
      clearInterval(pulse);
    }
  }
  return new Worker(queue, process, {
    connection: link.redis,
    prefix: wire.PREFIX,
    concurrency: lanes.length,
    lockDuration: lockMs,
    stalledInterval: Math.ceil(lockMs / 2),
    maxStalledCount: MOST_STALLS,
    runRetryDelay: 1000,
  });
}

/** Takes jobs until `stop` settles, and then finishes those under way. Rejects if Redis stays out of reach. */
export async function serve(
  settings: Settings,
  stop: Promise<unknown>,
  log: (line: string) => void,
): Promise<void> {
  const { url, name, shards, folder } = settings;
  const services = shards.length > 0
    ? shards.map((index) => shardService(settings, index))
    : [runService(settings, log)];
  const lanes = services.flatMap((service) => service.lanes);
  try {
    using link = await Link.open(url, settings);
    await Promise.all(lanes.map((lane) => lane.start()));
    if (shards.length > 0) await mkdir(folder, { recursive: true });
    const workers = services.map((service) => startWorker(service, link, settings));
    try {
      let lastError = "";
      for (const worker of workers) {
        worker.on("failed", (_, error) => log(`A job failed: ${error.message}`));
        worker.on("error", (error) => {
          if (link.describe(error) !== lastError) log(`Redis: ${lastError = link.describe(error)}`);
        });
      }
      await link.within(Promise.all(workers.map((worker) => worker.waitUntilReady())));
      const work = shards.length > 0 ? `rounds of shard ${shards.join(", ")}` : "runs";
      log(`Ready for ${work} of "${name}" on Redis at ${link.address}`);
      await whileReachable(link, stop.then(() => Promise.all(workers.map((worker) => worker.close()))));
    } finally {
      await withDeadline<unknown>(
        Promise.allSettled(workers.map((worker) => worker.close(true))),
        500,
        () => {},
      );
    }
  } finally {
    for (const lane of lanes) lane[Symbol.dispose]();
  }
}

/** BullMQ waits for ever for a Redis that has gone, so this asks each second whether it is there. */
async function whileReachable(link: Link, work: Promise<unknown>): Promise<void> {
  let isDone = false;
  let wake = () => {};
  const finish = () => (isDone = true, wake());
  work.then(finish, finish);
  while (!isDone) {
    await link.within(link.redis.ping());
    if (!isDone) await withDeadline(new Promise<void>((resolve) => wake = resolve), 1000, () => {});
  }
  await work;
}

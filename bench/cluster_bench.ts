/**
 * `deno run -A bench/cluster_bench.ts` times a sweep on 1 and on 2 worker processes, and a round of SISA for a
 * million parameters. It starts its own `redis-server`, and wants 2 idle cores. The workers import this module.
 */
import { federate, type Federation, sisa, type Transport } from "@gradus/admm";
import { connect } from "@gradus/cluster";
import { parameters } from "@gradus/core";
import { type Executor, type Experiment, functionProblem, sweep } from "@gradus/lab";

const SIZE = 1_000_000;
const SHARDS = 2;
const ROUNDS = 30;
const WARM_ROUNDS = 5;

function rosenbrock(x: Float64Array): { loss: number; gradient: Float64Array } {
  const gradient = new Float64Array(x.length);
  let loss = 0;
  for (let i = 0; i + 1 < x.length; i++) {
    const bend = x[i + 1] - x[i] * x[i];
    loss += 100 * bend * bend + (1 - x[i]) ** 2;
    gradient[i] += -400 * bend * x[i] - 2 * (1 - x[i]);
    gradient[i + 1] += 200 * bend;
  }
  return { loss, gradient };
}

const experiment: Experiment = {
  problem: functionProblem({ f: rosenbrock, start: new Float64Array(1000).fill(-1) }),
  methods: ["adam"],
};

/** Its gradient costs next to nothing, which leaves the cost of the round itself. */
const federation: Federation = {
  method: sisa({ sigma: 2, rho: 100 }),
  shares: Array(SHARDS).fill(1),
  params: (device) => parameters(device, { w: [SIZE] }),
  shard: (params, index) => {
    const grads = params.flat.sub(index + 1);
    return () => ({ grads });
  },
};

export default new URL(import.meta.url).search === "?federation" ? federation : experiment;

async function timeSweep(executor: Executor, steps: number): Promise<number> {
  const start = performance.now();
  await sweep(experiment, { rates: [1e-3, 3e-3, 1e-2], seeds: 4, steps, executor, progress: false });
  return (performance.now() - start) / 1000;
}

/** The median time of a round in milliseconds. */
async function timeRound(transport?: Transport): Promise<number> {
  const ends: number[] = [];
  await federate(federation, { rounds: ROUNDS, transport, onRound: () => ends.push(performance.now()) });
  const times = ends.map((end, i) => end - ends[i - 1]).slice(WARM_ROUNDS).sort((a, b) => a - b);
  return times[times.length >> 1];
}

async function redisUse(port: string): Promise<{ cpuMs: number; megabytes: number }> {
  const { stdout } = await new Deno.Command("redis-cli", { args: ["-h", "127.0.0.1", "-p", port, "info"] })
    .output();
  const info = new TextDecoder().decode(stdout);
  const field = (name: string) => Number(info.match(new RegExp(`^${name}:(.*)`, "m"))![1]);
  return {
    cpuMs: 1000 * (field("used_cpu_sys") + field("used_cpu_user")),
    megabytes: (field("total_net_input_bytes") + field("total_net_output_bytes")) / 1e6,
  };
}

async function reportSweep(url: string): Promise<void> {
  await using one = await connect(url, { name: "one" });
  await using two = await connect(url, { name: "two" });
  for (const cluster of [one, two]) await timeSweep(cluster, 3000);
  let [alone, together] = [Infinity, Infinity];
  for (let repeat = 0; repeat < 2; repeat++) {
    alone = Math.min(alone, await timeSweep(one, 25_000));
    together = Math.min(together, await timeSweep(two, 25_000));
  }
  console.log(`A sweep of 12 runs: ${alone.toFixed(1)} s on 1 worker, ${together.toFixed(1)} s on 2`);
  console.log(`  ${(alone / together).toFixed(2)} times as fast`);
}

async function reportRound(url: string): Promise<void> {
  const { port } = new URL(url);
  const local = await timeRound();
  await using cluster = await connect(url);
  const before = await redisUse(port);
  const remote = await timeRound(cluster);
  const after = await redisUse(port);
  const each = (key: keyof typeof after) => ((after[key] - before[key]) / ROUNDS / SHARDS).toFixed(1);
  console.log(`A round of SISA, ${SHARDS} workers and ${SIZE} parameters:`);
  console.log(`  ${remote.toFixed(0)} ms on the cluster, ${local.toFixed(0)} ms in one process`);
  console.log(
    `  Redis, for each worker: ${each("cpuMs")} ms of its thread, ${each("megabytes")} MB of traffic`,
  );
}

if (import.meta.main) {
  const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  probe.close();
  const url = `redis://127.0.0.1:${probe.addr.port}`;
  const folder = await Deno.makeTempDir();
  const children: Deno.ChildProcess[] = [];
  const start = (command: string, args: string[]) =>
    children.push(new Deno.Command(command, { args, stdout: "null", stderr: "null" }).spawn());
  const startWorker = (...args: string[]) =>
    start(Deno.execPath(), [
      "run",
      "-A",
      import.meta.resolve("@gradus/cluster/worker"),
      "--redis",
      url,
      ...args,
    ]);
  try {
    start("redis-server", [
      "--bind",
      "127.0.0.1",
      "--port",
      `${probe.addr.port}`,
      "--save",
      "",
      "--dir",
      folder,
    ]);
    for (const name of ["one", "two", "two"]) startWorker(import.meta.url, "--name", name, "--threads", "1");
    for (let i = 0; i < SHARDS; i++) {
      startWorker(`${import.meta.url}?federation`, "--shard", `${i}`, "--folder", folder);
    }
    await reportSweep(url);
    await reportRound(url);
  } finally {
    for (const child of children.reverse()) await child[Symbol.asyncDispose]();
    await Deno.remove(folder, { recursive: true });
  }
}

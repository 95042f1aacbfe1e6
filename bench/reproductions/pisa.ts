/** SISA against FedAvg and synchronous SGD, on ten workers that hold one class of pooled Fashion-MNIST each. */
import { federate, sisa } from "@gradus/admm";
import type { Params } from "@gradus/core";
import { Batches, type Examples, type Split } from "@gradus/data";
import { sgd } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { bindModel, createParams, mlp, type ModelObjective } from "@gradus/nn";
import type { Finding } from "../finding.ts";
import { atBestRate, loadFashion, type Outcome, score } from "./_fashion.ts";

const MODEL = mlp([196, 32, 10], { activation: "relu" });
const ROUNDS = 300;
const BATCH = 64;

interface Task extends Split<Uint32Array> {
  readonly shards: readonly Examples[];
}

function ofClass({ cols, x, y }: Examples<Uint32Array>, label: number): Examples {
  const rows = [...y.keys()].filter((row) => y[row] === label);
  const picked = new Float32Array(rows.length * cols);
  rows.forEach((row, i) => picked.set(x.subarray(row * cols, (row + 1) * cols), i * cols));
  return { rows: rows.length, cols, x: picked, y: new Uint32Array(rows.length).fill(label) };
}

/** Gives the model on one worker's next batch. */
function sampler(params: Params, { shards }: Task, worker: number, seed: number): () => ModelObjective {
  const objective = bindModel(MODEL, params, { loss: "crossEntropy", batchSize: BATCH });
  const batches = new Batches(shards[worker], {
    size: BATCH,
    seed: 100 * seed + worker,
    sampling: "replacement",
  });
  return () => {
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    return objective;
  };
}

async function outcomeOf(params: Params, { train, test }: Task): Promise<Outcome> {
  const { loss } = await score(MODEL, params, train);
  return { curve: [{ step: ROUNDS, loss }], loss, test: await score(MODEL, params, test) };
}

async function withSisa(task: Task, sigma: number, seed: number): Promise<Outcome> {
  const weights = await federate({
    method: sisa({ sigma, rho: 100 }),
    shares: task.shards.map(({ rows }) => rows),
    params: (device) => createParams(device, MODEL, { seed }),
    shard: (params, worker) => sampler(params, task, worker, seed),
  }, { rounds: ROUNDS });
  using device = await cpu();
  const params = createParams(device, MODEL);
  params.write(weights);
  return await outcomeOf(params, task);
}

/** Each worker takes SGD steps from the server's weights, which become their mean. One step is synchronous SGD. */
async function withFedAvg(task: Task, localSteps: number, lr: number, seed: number): Promise<Outcome> {
  using device = await cpu({ threads: 1 });
  const server = createParams(device, MODEL, { seed });
  const workers = task.shards.map(({ rows }, worker) => {
    const params = createParams(device, MODEL);
    const optimizer = sgd({ lr }).init(params, { onNonFinite: "skip" });
    return { params, optimizer, share: rows / task.train.rows, next: sampler(params, task, worker, seed) };
  });
  const mean = workers.map(({ params, share }) => params.flat.mul(share)).reduce((sum, term) =>
    sum.add(term)
  );
  const average = device.compile([server.flat.assign(mean)]);
  const broadcast = device.compile(workers.map(({ params }) => params.flat.assign(server.flat)));
  for (let round = 0; round < ROUNDS; round++) {
    broadcast.run();
    for (const { optimizer, next } of workers) for (let i = 0; i < localSteps; i++) optimizer.step(next());
    average.run();
  }
  return await outcomeOf(server, task);
}

export default async function* (): AsyncGenerator<Finding> {
  const data = await loadFashion({ standardized: false });
  const task = { ...data, shards: Array.from({ length: 10 }, (_, label) => ofClass(data.train, label)) };
  // SISA's rate in the long run is 1/σ.
  const ours = await atBestRate("SISA", [0.25, 0.5, 1], (lr, seed) => withSisa(task, 1 / lr, seed));
  const { accuracy } = ours.test;
  yield {
    claim: "With one class a worker, SISA's test accuracy is above 0.77",
    value: accuracy,
    holds: accuracy > 0.77,
  };

  async function leadOver(name: string, localSteps: number, rates: readonly number[]): Promise<number> {
    const { test } = await atBestRate(name, rates, (lr, seed) => withFedAvg(task, localSteps, lr, seed));
    return accuracy - test.accuracy;
  }
  const untuned = await leadOver("FedAvg", 10, [0.1]);
  yield {
    claim: "It leads FedAvg, with 10 local steps at rate 0.1, by at least 0.03",
    value: untuned,
    holds: untuned >= 0.03,
  };
  const tuned = await leadOver("FedAvg", 10, [0.3, 0.5, 0.8, 1.2, 2]);
  yield {
    claim: "It leads FedAvg at its best rate by at least 0.03 (the paper: 0.24)",
    value: tuned,
    holds: tuned >= 0.03,
    expected: false,
  };
  const plain = await leadOver("Synchronous SGD", 1, [0.35, 0.5, 0.7, 1, 1.4, 2]);
  yield {
    claim: "It leads synchronous SGD at its best rate by at least 0.03",
    value: plain,
    holds: plain >= 0.03,
    expected: false,
  };
}

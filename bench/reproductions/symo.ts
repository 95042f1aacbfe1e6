/** SymO against gradient descent and Adam: the paper's teacher-student regression, then a ReLU network on digits. */
import type { Method } from "@gradus/core";
import { symo } from "@gradus/curvature/symo";
import { loadOptdigits } from "@gradus/data/datasets";
import { adam, sgd } from "@gradus/first-order";
import { arange, cpu, qr, Random } from "@gradus/kernels";
import {
  bindModel,
  createEvaluator,
  createParams,
  forward,
  type LossName,
  mlp,
  type Model,
} from "@gradus/nn";
import type { Finding } from "../finding.ts";

interface Examples {
  readonly x: ArrayLike<number>;
  readonly y: ArrayLike<number>;
}

/** Full-batch training on `train`, whose loss is measured on `measured`. */
interface Problem {
  readonly model: Model;
  readonly loss: LossName;
  readonly weights: "lecunNormal" | "heNormal";
  readonly train: Examples;
  readonly measured: Examples;
}

const [INPUTS, ROWS] = [100, 5000];

/** Gaussian inputs whose covariance has eigenvalues from 1 to 1e-5 in a random basis, labelled by a random network. */
async function teacherStudent(activation: "tanh" | "identity"): Promise<Problem> {
  using device = await cpu();
  const model = mlp([INPUTS, 70, 40], { activation, bias: false });
  const teacher = createParams(device, model, { weights: "lecunNormal", seed: 1 });
  const random = new Random(0);
  const basis = qr(random.fold("basis").normal([INPUTS, INPUTS])).q;
  const deviations = arange(INPUTS).mul(Math.log(1e-5) / 2 / (INPUTS - 1)).exp();
  async function examples(name: string): Promise<Examples> {
    const inputs = random.fold(name).normal([ROWS, INPUTS]).mul(deviations).matmul(basis);
    const [x, y] = await device.evaluate([inputs, forward(model, teacher, inputs)]);
    return { x, y };
  }
  const [train, measured] = [await examples("train"), await examples("test")];
  return { model, loss: "halfSquaredError", weights: "lecunNormal", train, measured };
}

/** The loss after each of the given numbers of steps. */
async function losses(problem: Problem, method: Method, after: readonly number[]): Promise<number[]> {
  const { model, loss, weights, train, measured } = problem;
  using device = await cpu();
  const params = createParams(device, model, { weights });
  using optimizer = method.init(params, { onNonFinite: "skip" });
  using objective = bindModel(model, params, { loss, batchSize: train.x.length / model.input[0] });
  using evaluator = createEvaluator(model, params, { loss });
  objective.setBatch(train.x, train.y);
  const found = [];
  for (const steps of after) {
    while (optimizer.calls < steps) optimizer.step(objective);
    found.push((await evaluator.evaluate(measured.x, measured.y)).loss);
  }
  return found;
}

/** For each number of steps, the least loss at any of the rates. */
async function tuned(
  problem: Problem,
  create: (options: { lr: number }) => Method,
  rates: readonly number[],
  after: readonly number[],
): Promise<number[]> {
  let least = after.map(() => Infinity);
  for (const lr of rates) {
    const found = await losses(problem, create({ lr }), after);
    console.error(
      `${create.name} at lr ${lr}, steps ${after.join(", ")}: ${found.map((x) => x.toPrecision(3))}`,
    );
    least = least.map((loss, i) => found[i] < loss ? found[i] : loss);
  }
  return least;
}

function above(claim: string, value: number, bound: number): Finding {
  return { claim: `${claim} is above ${bound}`, value, holds: value > bound };
}

export default async function* (): AsyncGenerator<Finding> {
  const tanh = await teacherStudent("tanh");
  const [ours] = await losses(tanh, symo(), [50]);
  console.error(`SymO at step 50: ${ours.toPrecision(3)}`);
  const [descent] = await tuned(tanh, sgd, [0.4, 0.8, 1.6], [200]);
  yield above(
    "tanh: tuned gradient descent's test loss at step 200 over SymO's at step 50",
    descent / ours,
    1,
  );
  const [usual] = await losses(tanh, adam({ lr: 0.01 }), [200]);
  yield above("tanh: Adam's (lr 0.01) at step 200 over SymO's at step 50", usual / ours, 1);
  const [early, late] = await tuned(tanh, adam, [0.01, 0.03, 0.1], [50, 200]);
  yield above("tanh: tuned Adam's at step 50 over SymO's at step 50", early / ours, 1);
  yield {
    ...above("tanh: tuned Adam's at step 200 over SymO's at step 50", late / ours, 1),
    expected: false,
  };

  const linear = await teacherStudent("identity");
  const [whitened] = await losses(linear, symo({ lr: 0.05, lrDecay: 0.95 }), [50]);
  const [baseline] = await tuned(linear, adam, [0.01, 0.03, 0.1], [50]);
  yield above("linear: tuned Adam's test loss at step 50 over SymO's", baseline / whitened, 50);

  const { train } = await loadOptdigits();
  const model = mlp([64, 32, 32, 10]);
  const digits: Problem = { model, loss: "crossEntropy", weights: "heNormal", train, measured: train };
  const permuted = await losses(digits, symo({ lr: 0.1, lrDecay: 0.95 }), [25, 100]);
  console.error(`SymO at steps 25, 100: ${permuted.map((x) => x.toPrecision(3))}`);
  const rival = await tuned(digits, adam, [0.01, 0.03, 0.1], [25, 100]);
  yield above("ReLU on digits: tuned Adam's training loss at step 25 over SymO's", rival[0] / permuted[0], 1);
  yield { ...above("ReLU on digits: that ratio at step 100", rival[1] / permuted[1], 1), expected: false };
}

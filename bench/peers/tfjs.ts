/**
 * TensorFlow.js's side. It has no AdamW, and runs one kernel per operation, so each rule and backward pass is
 * written out with as few operations as it can be.
 */
import type { Tensor } from "@tensorflow/tfjs-core";
import type { AdamWOptions, Backend, Contender, HostTensor, Problems, Result, Run } from "./contender.ts";
import { adamwScalars, averaging, NEWTON_SCHULZ } from "./rules.ts";
import { startBackend, tf } from "./tfjs_backend.ts";

/** Tensors that each step replaces. */
class State<T extends Tensor[] | Tensor[][]> {
  constructor(public tensors: T) {}

  update(next: (tensors: T) => T): void {
    const old = this.tensors;
    this.tensors = tf.tidy(() => next(old));
    tf.dispose(old);
  }
}

// A matrix is kept as [inputs, outputs]: the fast matrix product is for operands without a transpose flag.
function upload({ shape, data }: HostTensor): Tensor {
  return tf.tidy(() => tf.transpose(tf.tensor(data, shape)));
}

async function download(params: HostTensor[], tensors: Tensor[]): Promise<Result> {
  const values = await Promise.all(tensors.map((tensor) => tf.transpose(tensor).data()));
  return Object.fromEntries(params.map(({ name }, i) => [name, values[i]]));
}

function adamwRun(
  params: HostTensor[],
  options: AdamWOptions,
  gradients: (w: Tensor[], t: number) => Tensor[],
): Run {
  const state = new State(params.map(upload).map((w) => [w, tf.zerosLike(w), tf.zerosLike(w)]));
  const weights = () => state.tensors.map(([w]) => w);
  const [beta1, beta2] = [tf.scalar(options.beta1), tf.scalar(options.beta2)];
  let t = 0;
  return {
    step: () =>
      state.update((tensors) => {
        const grads = gradients(weights(), t++);
        const scalars = adamwScalars(options, t);
        const [keep, rate, floor] = [scalars.keep, scalars.rate, scalars.floor].map((x) => tf.scalar(x));
        return tensors.map(([w, m, v], i) => {
          m = tf.add(tf.mul(m, beta1), grads[i]);
          v = tf.add(tf.mul(v, beta2), tf.square(grads[i]));
          return [tf.sub(tf.mul(w, keep), tf.div(tf.mul(m, rate), tf.add(tf.sqrt(v), floor))), m, v];
        });
      }),
    result: () => download(params, weights()),
  };
}

function adamw({ params, grads, options }: Problems["adamw"]): Run {
  const gradients = grads.map(upload);
  return adamwRun(params, options, () => gradients);
}

function matmul({ size, a, b }: Problems["matmul"]): Run {
  const [left, right] = [a, b].map((data) => tf.tensor(data, [size, size]));
  const state = new State<Tensor[]>([]);
  return {
    step: () => state.update(() => [tf.matMul(left, right)]),
    result: async () => ({ product: await state.tensors[0].data() }),
  };
}

function muon({ size, a, grad, options: { lr, momentum, nsSteps } }: Problems["muon"]): Run {
  const g = tf.tensor(grad, [size, size]);
  const state = new State([tf.tensor(a, [size, size]), tf.zerosLike(g)]);
  return {
    step: () =>
      state.update(([w, m]) => {
        const share = tf.mul(g, 1 - momentum);
        m = tf.add(tf.mul(m, momentum), share);
        let x = tf.add(tf.mul(m, momentum), share);
        x = tf.div(x, tf.add(tf.sqrt(tf.sum(tf.square(x))), 1e-7));
        for (let round = 0; round < nsSteps; round++) {
          const s = tf.matMul(x, tf.transpose(x));
          const polynomial = tf.add(tf.mul(s, NEWTON_SCHULZ.b), tf.mul(tf.matMul(s, s), NEWTON_SCHULZ.c));
          x = tf.add(tf.mul(x, NEWTON_SCHULZ.a), tf.matMul(polynomial, x));
        }
        return [tf.sub(w, tf.mul(x, lr)), m];
      }),
    result: async () => ({ a: await state.tensors[0].data() }),
  };
}

function trainMlp({ params, batches, options }: Problems["trainMlp"]): Run {
  return adamwRun(params, options, ([w1, b1, w2, b2], t) => {
    const { inputs, labels } = batches[t % batches.length];
    const x = tf.tensor(inputs, [labels.length, w1.shape[0]]);
    const hidden = tf.fused.matMul({ a: x, b: w1, bias: b1, activation: "relu" });
    const logits = tf.fused.matMul({ a: hidden, b: w2, bias: b2 });
    const targets = tf.oneHot(labels, b2.size, 1, 0, "int32");
    const dLogits = tf.div(tf.sub(tf.softmax(logits), targets), labels.length);
    const dHidden = tf.mul(tf.matMul(dLogits, tf.transpose(w2)), tf.step(hidden));
    return [
      tf.matMul(tf.transpose(x), dHidden),
      tf.sum(dHidden, 0),
      tf.matMul(tf.transpose(hidden), dLogits),
      tf.sum(dLogits, 0),
    ];
  });
}

/** V of both rows of `x`, and the flat gradient of the first row's. */
function valuesAndGradient(layers: Tensor[], x: Tensor): { values: Tensor; gradient: Tensor } {
  const firstRow = (matrix: Tensor) => tf.slice(matrix, 0, 1);
  const tape: Record<"input" | "normal" | "scale", Tensor>[] = [];
  for (let i = 0; i < layers.length - 2; i += 2) {
    const z = tf.add(tf.matMul(x, layers[i]), layers[i + 1]);
    const centred = tf.sub(z, tf.mean(z, 1, true));
    const scale = tf.rsqrt(tf.add(tf.mean(tf.square(centred), 1, true), 1e-5));
    const normal = tf.mul(centred, scale);
    tape.push({ input: firstRow(x), normal: firstRow(normal), scale: firstRow(scale) });
    x = tf.leakyRelu(normal, 0.01);
  }
  const [head, bias] = layers.slice(-2);
  const parts = [firstRow(x), tf.ones([1])];
  let back = tf.reshape(head, [1, -1]);
  for (let i = tape.length - 1; i >= 0; i--) {
    const { input, normal, scale } = tape[i];
    const d = tf.mul(back, tf.step(normal, 0.01));
    const dz = tf.mul(scale, tf.sub(tf.sub(d, tf.mean(d)), tf.mul(normal, tf.mean(tf.mul(d, normal)))));
    // Not `matMul`: it caches its right operand by storage, and corrupts memory when that returns reshaped.
    parts.unshift(tf.mul(tf.reshape(input, [-1, 1]), dz), dz);
    if (i > 0) back = tf.reshape(tf.matMul(layers[2 * i], tf.reshape(dz, [-1, 1])), [1, -1]);
  }
  return { values: tf.add(tf.matMul(x, head), bias), gradient: flatten(parts) };
}

function flatten(tensors: Tensor[]): Tensor {
  return tf.concat(tensors.map((tensor) => tf.reshape(tensor, [-1])));
}

function streamingTd({ params, transitions, options }: Problems["streamingTd"]): Run {
  const { eta, gamma, lambda, beta2, eps, clipMult, betaClip } = options;
  const flat = flatten(params.map(upload));
  const unflatten = (w: Tensor) =>
    tf.split(w, params.map(({ data }) => data.length))
      .map((part, i) => tf.reshape(part, params[i].shape.toReversed()));
  const total = (x: Tensor) => tf.sum(x).dataSync()[0];
  const learner = new State([flat, tf.zerosLike(flat), tf.zerosLike(flat)]);
  let [t, sigma, meanSquare] = [0, 0, 0];
  return {
    step: () =>
      learner.update(([w, z, squares]) => {
        const { state, reward, next } = transitions[t++ % transitions.length];
        const pair = tf.tensor([...state, ...next], [2, state.length]);
        const { values, gradient } = valuesAndGradient(unflatten(w), pair);
        const [value, nextValue] = values.dataSync();
        const delta = reward + gamma * nextValue - value;

        const squared = tf.square(gradient);
        const root = Math.sqrt(averaging(beta2, t));
        squares = tf.add(tf.mul(squares, beta2), squared);
        const rho = tf.div(1 / root, tf.add(tf.sqrt(squares), eps / root));
        z = tf.add(tf.mul(z, gamma * lambda), gradient);
        const direction = tf.mul(rho, z);
        sigma += averaging(gamma * lambda, t) * (total(tf.mul(rho, squared)) - sigma);
        const rate = eta / Math.max(Math.sqrt(sigma * total(tf.mul(direction, z))), 1e-8);
        meanSquare += averaging(betaClip, t) * (delta ** 2 - meanSquare);
        const clipped = Math.sign(delta) * Math.min(Math.abs(delta), clipMult * Math.sqrt(meanSquare));
        return [tf.add(w, tf.mul(direction, rate * clipped)), z, squares];
      }),
    result: () => download(params, unflatten(learner.tensors[0])),
  };
}

/** The contender, on one backend. */
export async function tfjs(backend: Backend): Promise<Contender> {
  const finish = await startBackend(backend);
  const awaited = <Problem>(setUp: (problem: Problem) => Run) => (problem: Problem) => ({
    ...setUp(problem),
    finish,
  });
  return {
    adamw: awaited(adamw),
    matmul: awaited(matmul),
    muon: awaited(muon),
    trainMlp: awaited(trainMlp),
    streamingTd: awaited(streamingTd),
  };
}

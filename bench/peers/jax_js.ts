/** jax-js's side, with every step under `jit`. Scalars that change arrive in one array, so nothing recompiles. */
import { grad, nn, numpy as np, valueAndGrad } from "@jax-js/jax";
import type { AdamWOptions, Backend, Contender, HostTensor, Problems, Result, Run } from "./contender.ts";
import { type Engine, type Kernel, startEngine } from "./jax_js_backend.ts";
import { adamwScalars, averaging, NEWTON_SCHULZ } from "./rules.ts";

const refs = (arrays: np.Array[]) => arrays.map((array) => array.ref);
const scalars = (...values: number[]) => np.array(Float32Array.from(values));
const unpack = (array: np.Array) => [...array];
const upload = ({ shape, data }: Omit<HostTensor, "name">) => np.array(data, { shape });
// Zeros with storage: `zerosLike` would be a constant, which a first call has to fill.
const zeros = ({ shape, data }: Omit<HostTensor, "name">) =>
  upload({ shape, data: new Float32Array(data.length) });

async function download(names: string[], arrays: np.Array[]): Promise<Result> {
  return Object.fromEntries(
    await Promise.all(names.map(async (name, i) => [name, await arrays[i].ref.data()])),
  );
}

const namesOf = (params: HostTensor[]) => params.map(({ name }) => name);

/** A run whose step turns the state into the next. The named results lead the state. */
function iterate(
  engine: Engine,
  names: string[],
  state: np.Array[],
  next: (state: np.Array[], t: number) => np.Array[],
): Run {
  let t = 0;
  return {
    step: () => engine.settle(state = next(state, ++t)),
    finish: engine.finish,
    result: () => download(names, state),
  };
}

/** A run whose step computes the named results afresh from the same matrices. */
function repeat(
  engine: Engine,
  size: number,
  matrices: Float32Array<ArrayBuffer>[],
  names: string[],
  kernel: Kernel,
): Run {
  const inputs = matrices.map((data) => upload({ shape: [size, size], data }));
  const compiled = engine.compile(kernel);
  return iterate(engine, names, [], (old) => {
    for (const array of old) array.dispose();
    return compiled(...refs(inputs));
  });
}

function schedule(options: AdamWOptions, t: number): np.Array {
  const { rate, floor } = adamwScalars(options, t);
  return scalars(rate, floor);
}

function adamwRule(options: AdamWOptions): Kernel {
  const { keep } = adamwScalars(options, 1);
  return (w, m, v, g, scheduled) => {
    const [rate, floor] = unpack(scheduled);
    m = m.mul(options.beta1).add(g.ref);
    v = v.mul(options.beta2).add(np.square(g));
    return [w.mul(keep).sub(m.ref.mul(rate).div(np.sqrt(v.ref).add(floor))), m, v];
  };
}

/** Applies a rule to each tensor of a state laid out as all weights, then all first slots, then all second. */
function perTensor(state: np.Array[], rule: (slots: np.Array[], i: number) => np.Array[]): np.Array[] {
  const count = state.length / 3;
  const next = state.slice(0, count).map((w, i) => rule([w, state[count + i], state[2 * count + i]], i));
  return [0, 1, 2].flatMap((slot) => next.map((slots) => slots[slot]));
}

const withTwoSlots = (
  params: HostTensor[],
) => [...params.map(upload), ...params.map(zeros), ...params.map(zeros)];

// One call per tensor: a single call over many tensors spends time quadratic in their number on bookkeeping.
function adamw(engine: Engine, { params, grads, options }: Problems["adamw"]): Run {
  const gradients = grads.map(upload);
  const rule = engine.compile(adamwRule(options));
  return iterate(engine, namesOf(params), withTwoSlots(params), (state, t) => {
    const scheduled = schedule(options, t);
    const next = perTensor(state, (slots, i) => rule(...slots, gradients[i].ref, scheduled.ref));
    scheduled.dispose();
    return next;
  });
}

function muon(engine: Engine, { size, a, grad, options: { lr, momentum, nsSteps } }: Problems["muon"]): Run {
  const shape = [size, size];
  const gradient = upload({ shape, data: grad });
  const rule = engine.compile((w, m, g) => {
    m = m.mul(momentum).add(g.ref.mul(1 - momentum));
    let x = m.ref.mul(momentum).add(g.mul(1 - momentum));
    x = x.ref.div(np.sqrt(np.square(x).sum()).add(1e-7));
    for (let round = 0; round < nsSteps; round++) {
      const s = np.matmul(x.ref, x.ref.transpose());
      const polynomial = s.ref.mul(NEWTON_SCHULZ.b).add(np.matmul(s.ref, s).mul(NEWTON_SCHULZ.c));
      x = x.ref.mul(NEWTON_SCHULZ.a).add(np.matmul(polynomial, x));
    }
    return [w.sub(x.mul(lr)), m];
  });
  const start = [upload({ shape, data: a }), zeros({ shape, data: a })];
  return iterate(engine, ["a"], start, (state) => rule(...state, gradient.ref));
}

function trainMlp(engine: Engine, { params, batches, options }: Problems["trainMlp"]): Run {
  const loss = ([w1, b1, w2, b2]: np.Array[], x: np.Array, labels: np.Array) => {
    const logits = np.matmul(nn.relu(np.matmul(x, w1.transpose()).add(b1)), w2.transpose()).add(b2);
    const [batch, classes] = logits.shape;
    return nn.logSoftmax(logits).mul(nn.oneHot(labels, classes)).sum().mul(-1 / batch);
  };
  const train = engine.compile((x, labels, scheduled, ...state) => {
    const grads = grad(loss)(refs(state.slice(0, params.length)), x, labels);
    const next = perTensor(state, (slots, i) => adamwRule(options)(...slots, grads[i], scheduled.ref));
    scheduled.dispose();
    return next;
  });
  return iterate(engine, namesOf(params), withTwoSlots(params), (state, t) => {
    const { inputs, labels } = batches[(t - 1) % batches.length];
    const x = upload({ shape: [labels.length, inputs.length / labels.length], data: inputs });
    return train(x, np.array(labels), schedule(options, t), ...state);
  });
}

function stateValue(layers: np.Array[], x: np.Array): np.Array {
  for (let i = 0; i < layers.length; i += 2) {
    x = np.dot(layers[i], x).add(layers[i + 1]);
    if (i + 2 === layers.length) break;
    const centred = x.ref.sub(x.mean());
    x = nn.leakyRelu(centred.ref.div(np.sqrt(np.square(centred).mean().add(1e-5))), 0.01);
  }
  return x.sum();
}

function streamingTd(engine: Engine, { params, transitions, options }: Problems["streamingTd"]): Run {
  const { eta, gamma, lambda, beta2, eps, clipMult, betaClip } = options;
  const approach = (mean: np.Array, sample: np.Array, weight: np.Array) =>
    mean.ref.add(sample.sub(mean).mul(weight));
  const total = (terms: np.Array[]) => terms.map((term) => term.sum()).reduce((a, b) => a.add(b));
  const learn = engine.compile((observed, next, fed, ...state) => {
    const [reward, squareWeight, sigmaWeight, clipWeight] = unpack(fed);
    const [w, oldZ, oldNu, [oldSigma, oldMeanSquare]] = [0, 1, 2, 3]
      .map((slot) => state.slice(slot * params.length, (slot + 1) * params.length));
    const [value, g] = valueAndGrad(stateValue)(refs(w), observed);
    const delta = reward.add(stateValue(refs(w), next).mul(gamma)).sub(value);

    const nu = oldNu.map((mean, i) => approach(mean, np.square(g[i].ref), squareWeight.ref));
    squareWeight.dispose();
    const scaled = (x: np.Array, i: number) => x.div(np.sqrt(nu[i].ref).add(eps));
    const z = oldZ.map((trace, i) => trace.mul(gamma * lambda).add(g[i].ref));
    const sigma = approach(oldSigma, total(g.map(np.square).map(scaled)), sigmaWeight);
    const spread = np.sqrt(sigma.ref.mul(total(refs(z).map(np.square).map(scaled))));
    const meanSquare = approach(oldMeanSquare, np.square(delta.ref), clipWeight);
    const cap = np.sqrt(meanSquare.ref).mul(clipMult);
    const stride = np.clip(delta.ref, cap.ref.neg(), cap).mul(eta).div(np.maximum(spread, 1e-8));
    const moved = w.map((weight, i) => weight.add(scaled(z[i].ref, i).mul(stride.ref)));
    stride.dispose();
    return [delta, ...moved, ...z, ...nu, sigma, meanSquare];
  });

  let state = [...withTwoSlots(params), scalars(0).reshape([]), scalars(0).reshape([])];
  let t = 0;
  return {
    async step() {
      const { state: observed, reward, next } = transitions[t++ % transitions.length];
      const fed = scalars(reward, ...[beta2, gamma * lambda, betaClip].map((beta) => averaging(beta, t)));
      const [delta, ...rest] = learn(np.array(observed), np.array(next), fed, ...state);
      await engine.settle(state = rest);
      await delta.data();
    },
    result: () => download(namesOf(params), state),
  };
}

/** The contender, on one backend. */
export async function jaxJs(backend: Backend): Promise<Contender> {
  const engine = await startEngine(backend);
  return {
    adamw: (problem) => adamw(engine, problem),
    muon: (problem) => muon(engine, problem),
    trainMlp: (problem) => trainMlp(engine, problem),
    streamingTd: (problem) => streamingTd(engine, problem),
    matmul: ({ size, a, b }) => repeat(engine, size, [a, b], ["product"], (x, y) => [np.matmul(x, y)]),
    eigh: ({ size, a }) => repeat(engine, size, [a], ["values", "vectors"], (x) => np.linalg.eigh(x)),
    svd: ({ size, a }) =>
      repeat(engine, size, [a], ["u", "s", "v"], (x) => {
        const [u, s, vTransposed] = np.linalg.svd(x);
        return [u, s, vTransposed.transpose()];
      }),
  };
}

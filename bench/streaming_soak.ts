/**
 * Runs every streaming agent and method for a million steps, and fails unless all state stays finite, the count of
 * steps is exact and memory is flat.
 *
 *     deno run -A bench/streaming_soak.ts [PART OF A NAME...]
 *
 * The linear learners are in step_size_soak.ts.
 */
import { grad } from "@gradus/autodiff";
import { type Method, type Optimizer, parameters } from "@gradus/core";
import { scaleByRms, tdLambda } from "@gradus/first-order";
import { adaptiveObgd, intentionalChange, obgd } from "@gradus/intentional";
import { cpu, feed, Rng, type Tensor, uniform } from "@gradus/kernels";
import { createParams, forward, mlp } from "@gradus/nn";
import * as rl from "@gradus/rl";
import { metaOptimize, swiftTdNetwork } from "@gradus/step-size";

const [STEPS, SAMPLES] = [1_000_000, 1000];
/** A leak of one small object a step would come to over ten times this. */
const MOST_GROWTH = 2 ** 20;

using device = await cpu({ threads: 1 });
const hidden = [32, 32];

interface Run {
  readonly optimizer: Pick<Optimizer, "params" | "state" | "metrics">;
  step(): void;
}

function inLoop<Action>(env: rl.Environment<Action>, agent: rl.StreamingAgent<Action>): Run {
  let observation = env.reset();
  return {
    optimizer: agent.optimizer,
    step(): void {
      const outcome = env.step(agent.act(observation));
      agent.observe(outcome);
      observation = outcome.terminated || outcome.truncated ? env.reset() : outcome.observation;
    },
  };
}

/** A noisy wave that never ends, so that no trace is ever cleared. */
function wave(): rl.Environment<number> {
  const rng = new Rng(1);
  let t = 0;
  const reading = () => Float64Array.of(Math.sin(t / 20) + 0.1 * rng.normal(), Math.cos(t / 20));
  return {
    observationSpace: new rl.Box([-Infinity, -1], [Infinity, 1]),
    actionSpace: new rl.Discrete(1),
    reset: reading,
    step: () => ({ reward: Math.sin(++t / 20), observation: reading(), terminated: false, truncated: false }),
  };
}

/** Regression on a target that drifts. `learn` takes the features and the error of the prediction. */
function regression<Needs>(
  method: Method<Needs>,
  learn: (optimizer: Optimizer<Needs>, x: Float32Array, error: number) => void,
): Run {
  const rng = new Rng(1),
    params = parameters(device, { w: [8] }),
    [w, x] = [new Float32Array(8), new Float32Array(8)];
  const optimizer = method.init(params);
  return {
    optimizer,
    step(): void {
      params.flat.readSync(w);
      let error = 0;
      for (let i = 0; i < 8; i++) {
        error += (Math.sin(i + optimizer.calls / 1e4) - w[i]) * (x[i] = rng.normal());
      }
      learn(optimizer, x, error);
    },
  };
}

/** A value network that predicts the wave, with SwiftTD on its last layer. */
function valueNetwork(): Run {
  const model = mlp([2, 32, 1], { activation: "tanh" });
  const params = createParams(device, model);
  const optimizer = swiftTdNetwork({ lastLayer: /^linear2/, gamma: 0.9 }).init(params);
  const env = wave();
  let outcome = env.step(0);
  const input = feed([1, 2], (target) => target.set(outcome.observation));
  const objective = {
    grads: grad((flat: Tensor) => forward(model, flat, input).sum(), params.flat as Tensor),
    reward: uniform(() => outcome.reward),
  };
  return {
    optimizer,
    step(): void {
      outcome = env.step(0);
      optimizer.step(objective);
    },
  };
}

const [pole, swing, signal] = [rl.cartPole(), rl.pendulum(), wave()];
const RUNS: Record<string, () => Run> = {
  "Intentional AC, Gaussian": () => inLoop(swing, rl.streamingActorCritic(device, swing, { hidden })),
  "Intentional AC, softmax": () => inLoop(pole, rl.streamingActorCritic(device, pole, { hidden })),
  "stream AC, ObGD": () =>
    inLoop(
      swing,
      rl.streamingActorCritic(device, swing, { hidden, actor: obgd({ kappa: 3 }), critic: obgd() }),
    ),
  "Intentional Q": () => inLoop(pole, rl.streamingQ(device, pole, { hidden })),
  "Sarsa, adaptive ObGD": () =>
    inLoop(pole, rl.streamingSarsa(device, pole, { hidden, method: adaptiveObgd() })),
  "Intentional TD": () => inLoop(signal, rl.streamingPredictor(device, signal, { hidden })),
  "TD(λ)": () => inLoop(signal, rl.streamingPredictor(device, signal, { hidden, method: tdLambda() })),
  "intentional change": () =>
    regression(
      intentionalChange({ along: scaleByRms() }),
      (optimizer, x, error) => optimizer.step({ w: x }, { change: 0.5 * error }),
    ),
  "MetaOptimize": () =>
    regression(
      metaOptimize(),
      (optimizer, x, error) => optimizer.step({ w: x.map((feature) => -error * feature) }),
    ),
  "SwiftTD network": valueNetwork,
};

for (const [name, start] of Object.entries(RUNS)) {
  if (Deno.args.length > 0 && !Deno.args.some((part) => name.includes(part))) continue;
  const { optimizer, step } = start();
  const heap = new Float64Array(SAMPLES), onDevice = new Float64Array(SAMPLES);
  const began = performance.now();
  for (let sample = 0; sample < SAMPLES; sample++) {
    for (let t = 0; t < STEPS / SAMPLES; t++) step();
    [heap[sample], onDevice[sample]] = [Deno.memoryUsage().heapUsed, device.stats.bytes];
  }
  const rate = STEPS / (performance.now() - began) * 1000;

  // The least of many samples is the heap just after a collection. The first fifth is left to warm up.
  const floor = (fifth: number) => Math.min(...heap.subarray(fifth * SAMPLES / 5, (fifth + 1) * SAMPLES / 5));
  const [heapGrowth, deviceGrowth] = [floor(4) - floor(1), onDevice[SAMPLES - 1] - onDevice[0]];
  const isFinite = [optimizer.params.flat, ...Object.values(optimizer.state)]
    .every((variable) => variable.readSync().every(Number.isFinite));
  const { steps } = await optimizer.metrics();
  const passes = isFinite && steps === STEPS && deviceGrowth === 0 && heapGrowth < MOST_GROWTH;
  if (!passes) Deno.exitCode = 1;
  console.log(
    `${passes ? "ok    " : "FAILED"} ${name.padEnd(25)} ${steps} steps at ${rate.toFixed(0)} a second, ` +
      `state ${isFinite ? "finite" : "NOT finite"}, growth: heap ${(heapGrowth / 1024).toFixed(0)} KiB, ` +
      `device ${deviceGrowth} B`,
  );
}

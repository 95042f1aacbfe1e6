import { mountainCar } from "@gradus/rl/environments";
import { TileCoder } from "@gradus/rl/tile-coder";
import { autostep, idbd, swiftTd, trueOnlineTd } from "@gradus/step-size";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertLess } from "@std/assert";
import { denseRun, dot, feed, SIZE, stream } from "./_test_streams.ts";

const samples = stream(20);
const towards = (w, x, target, lr) => w.map((weight, i) => weight + lr * (target - dot(w, x)) * x[i]);

/** The online λ-return algorithm: at each horizon, go over all the past again. At λ = 0 it is TD(0). */
function onlineLambdaReturn({ lr, gamma, lambda }) {
  const values = [0];
  let w = new Array(SIZE).fill(0);
  for (let horizon = 1; horizon < samples.length; horizon++) {
    values.push(dot(w, samples[horizon].x));
    const returns = [];
    for (let t = horizon - 1, later = values[horizon]; t >= 0; t--) {
      later = returns[t] = samples[t + 1].outcome + gamma * ((1 - lambda) * values[t + 1] + lambda * later);
    }
    w = returns.reduce((w, target, t) => towards(w, samples[t].x, target, lr), w.map(() => 0));
  }
  return w;
}

Deno.test("trueOnlineTd is the online λ-return algorithm", async () => {
  for (const lambda of [0, 0.7, 1]) {
    const options = { lr: 0.1, gamma: 0.9, lambda };
    const { weights } = await denseRun(trueOnlineTd(options), await sharedDevice("cpu-f64"), samples);
    assertClose(weights, onlineLambdaReturn(options), 1e-12);
  }
});

Deno.test("idbd at theta 0 is least mean squares", async () => {
  const { weights } = await denseRun(idbd({ alpha0: 0.1, theta: 0 }), await sharedDevice("cpu-f64"), samples);
  assertClose(
    weights,
    samples.reduce((w, { x, outcome }) => towards(w, x, outcome, 0.1), new Array(SIZE).fill(0)),
    1e-12,
  );
});

Deno.test("autostep never overshoots", async () => {
  using learner = autostep({ alpha0: 2, mu: 0.5 }).dense(await sharedDevice("cpu-f64"), SIZE);
  for (const sample of samples) {
    assertLess(dot((await feed(learner, [sample])).stepSizes, sample.x.map((x) => x * x)), 1 + 1e-12);
  }
});

Deno.test("autostep scales its weights with the targets, and not its step sizes", async () => {
  const run = async (scale) =>
    await denseRun(autostep({ mu: 0.2 }), await sharedDevice("cpu-f64"), stream(20, { scale }));
  const [small, large] = [await run(1), await run(1000)];
  assertClose([large.weights.map((w) => w / 1000), large.stepSizes], [small.weights, small.stepSizes], 1e-12);
});

Deno.test("the TD learners predict MountainCar's returns from tile-coded observations", () => {
  for (const method of [swiftTd({ gamma: 0.99, eta: 0.5 }), trueOnlineTd({ gamma: 0.99, lr: 0.02 })]) {
    const env = mountainCar();
    const coder = new TileCoder(env.observationSpace);
    using learner = method.sparse(coder.features);
    let error = 0;
    for (let episode = 0; episode < 120; episode++) {
      let now = { observation: env.reset({ seed: episode }), reward: 0 };
      const predictions = [];
      while (!now.terminated) {
        predictions.push(learner.step(coder.encode(now.observation), now.reward));
        now = env.step(now.observation[1] < 0 ? 0 : 2);
      }
      learner.endEpisode(now.reward);
      const misses = predictions.map((v, t) => Math.abs(v + (1 - 0.99 ** (predictions.length - t)) / 0.01));
      if (episode >= 110) error += misses.reduce((a, b) => a + b) / misses.length / 10;
    }
    // The returns run from −1 to −70.
    assertLess(error, 4);
  }
});

import { valueAndGrad } from "@gradus/autodiff";
import { partition } from "@gradus/core";
import { adaptiveObgd, intentionalPg, intentionalQ, intentionalTd, obgd } from "@gradus/intentional";
import { feed, oneHot, uniform } from "@gradus/kernels";
import { forward, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { replaySteps, vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

/** Replays recorded transitions. `trace` gives the objective, and the scalars of it that a step may expect. */
async function replayTransitions(vector, device, method, trace) {
  using params = vectorParams(vector, device);
  using optimizer = method.init(params);
  let [{ input }] = vector.steps;
  const field = (name) => feed([[input[name]].flat().length], (target) => target.set([input[name]].flat()));
  const terminal = uniform(() => Number(input.terminal));
  const { grads, delta, reset } = trace(params.layout.split(params.flat), {
    obs: field("obs"),
    action: field("action"),
    nextObs: field("nextObs"),
    terminal,
    target: (next) => field("reward").sum().add(next.mul(terminal.not()).mul(vector.options.gamma)),
  });
  const objective = { grads: params.layout.join(grads), delta, reset };
  using scalars = device.variable([2]);
  using measure = device.compile([delta, reset].map((value, i) => scalars.view(i, []).assign(value)));

  for (const [index, step] of vector.steps.entries()) {
    input = step.input;
    measure.run();
    optimizer.step(objective);
    const [delta, reset] = await scalars.read();
    const actual = { delta, reset, params: await params.read() };
    for (const [key, expected] of Object.entries(step.expect)) {
      assertClose(
        actual[key],
        key === "reset" ? Number(expected) : expected,
        vector.tolerance,
        `step ${index}: ${key}`,
      );
    }
  }
}

function linearQ(weights, { obs, action, nextObs, terminal, target }) {
  const q = ({ W, b }, x) => W.matmul(x).add(b);
  const { value, grad } = valueAndGrad((w) => q(w, obs).dot(oneHot(action, w.b.size).flatten()), weights);
  const reset = terminal.maximum(q(weights, obs).argmax().eq(action.sum()).not());
  return { grads: grad, delta: target(q(weights, nextObs).max()).sub(value), reset };
}

function head(weights, network, name, x) {
  const layers = ["l1", "l2", name].map((layer) =>
    ["W", "b"].map((slot) => weights[`${network}.${layer}.${slot}`])
  );
  const model = mlp([x.size, ...layers.map(([, b]) => b.size)], {
    activation: "leakyRelu",
    layerNorm: true,
    names: ["W", "b"],
  });
  return forward(
    model,
    Object.fromEntries(layers.flatMap(([W, b], i) => [[`W${i + 1}`, W], [`b${i + 1}`, b]])),
    x,
  );
}

function replayActorCritic(vector, device, actor, critic) {
  const method = partition(({ name }) => name.startsWith("actor."), actor, critic);
  return replayTransitions(vector, device, method, (weights, { obs, action, nextObs, terminal, target }) => {
    const value = (w, x) => head(w, "critic", "out", x).sum();
    const delta = target(value(weights, nextObs)).sub(value(weights, obs)).stopGradient();
    const { grad } = valueAndGrad((w) => {
      const [mean, deviation] = [head(w, "actor", "mu", obs), head(w, "actor", "std", obs).softplus()];
      const entropy = deviation.log().sum();
      const logPi = action.sub(mean).div(deviation).square().sum().mul(-0.5).sub(entropy);
      return value(w, obs).add(logPi).add(entropy.mul(delta.sign()).mul(vector.options.entropy));
    }, weights);
    return { grads: grad, delta, reset: terminal };
  });
}

/** The methods of the two actor-critic vectors. */
function actorAndCritic({ method, options }) {
  const { entropy: _, etaActor, etaCritic, kappaActor, kappaCritic, ...shared } = options;
  return method === "intentional"
    ? [intentionalPg({ ...shared, eta: etaActor }), intentionalTd({ ...shared, eta: etaCritic })]
    : [obgd({ ...shared, kappa: kappaActor }), obgd({ ...shared, kappa: kappaCritic })];
}

const onGradients = (create) => (vector, device) => replaySteps(vector, device, create(vector.options));
const onNetworks = (vector, device) => replayActorCritic(vector, device, ...actorAndCritic(vector));

const REPLAYS = {
  "intentional.td": onGradients(intentionalTd),
  "intentional.td-clip": onGradients(intentionalTd),
  "intentional.td-clip-init1": onGradients(intentionalTd),
  "intentional.no-rmsprop": onGradients(intentionalTd),
  "intentional.no-sigma-unit-clip": onGradients(intentionalTd),
  "intentional.guard": onGradients(intentionalTd),
  "intentional.pg": onGradients(intentionalPg),
  "intentional.q": (vector, device) =>
    replayTransitions(vector, device, intentionalQ(vector.options), linearQ),
  "intentional.ac": onNetworks,
  "streaming-baselines.obgd": onGradients(obgd),
  "streaming-baselines.adaptive-obgd": onGradients(adaptiveObgd),
  "streaming-baselines.stream-ac": onNetworks,
};

export const replayers: Replayer[] = Object.entries(REPLAYS).map(([name, replay]) => ({
  matches: ({ method, variant }) => `${method}.${variant}` === name,
  replay,
}));

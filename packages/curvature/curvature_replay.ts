import { chain } from "@gradus/core";
import { transform } from "@gradus/core/authoring";
import { adaHesScale, scaleStepSize } from "@gradus/curvature/ada-hesscale";
import { apollo } from "@gradus/curvature/apollo";
import { gaussNewtonBartlett, hutchinson } from "@gradus/curvature/estimators";
import { bl89, hesScale, hesScaleGn, policyLoss } from "@gradus/curvature/hesscale";
import { oasis } from "@gradus/curvature/oasis";
import { psps } from "@gradus/curvature/psps";
import { sonew } from "@gradus/curvature/sonew";
import { sophia } from "@gradus/curvature/sophia";
import { adam } from "@gradus/first-order";
import { bindModel, createParams, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { replaySteps, vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";
import { bindProblem } from "./_test_problems.ts";

const ESTIMATORS = {
  hesscale: hesScale,
  gn: hesScaleGn,
  bl89,
  gnb: gaussNewtonBartlett,
  hutchinson: () => hutchinson({ distribution: "gaussian" }),
};

/** These keep what passes through them in the optimizer's state, for comparison. */
const keepGradient = transform("kept", (g, step) => step.slot("grads").set(g));
function keeping(name) {
  const estimator = ESTIMATORS[name]();
  return { ...estimator, trace: (step) => step.slot("estimate").set(estimator.trace(step)) };
}

const STATE_OF = { grads: ".grads", hessDiag: ".estimate", hessEstimate: ".estimate", D: ".D" };

function stateOf({ state }, key) {
  return Object.entries(state).find(([path]) => path.endsWith(STATE_OF[key]))[1];
}

/** Trains the vector's model, and compares all that each step expects. */
async function replayOnModel(vector, device, method) {
  const [{ input: { batch, hessianBatch = batch } }] = vector.steps;
  using params = vectorParams(vector, device);
  using main = bindProblem(vector, params, batch.length);
  using side = bindProblem(vector, params, hessianBatch.length);
  using optimizer = chain(keepGradient, method).init(params);
  using before = params.zerosLike();
  const { layout } = params;
  const { hvp, outputs, pullback } = side.objective;
  const curvature = vector.steps[0].input.hessianBatch ? { hvp, outputs, pullback } : {};
  let current = await params.read();

  for (const [index, { input, expect }] of vector.steps.entries()) {
    const check = (key, actual) =>
      assertClose(actual, expect[key], vector.tolerance, `step ${index}: ${key}`);
    main.select(input.batch);
    if (input.hessianBatch) side.select(input.hessianBatch);
    if (expect.gradsAtPrevious) {
      check(
        "gradsAtPrevious",
        layout.unpack(await device.evaluate(main.objective.gradAt.traced(before.flat))),
      );
    }
    before.write(current);

    const draws = { probe: input.probe, probes: input.warmProbes, labels: input.sampledLabels };
    optimizer.step({ ...main.objective, ...curvature, draws });
    const keys = Object.keys(expect).filter((key) => key in STATE_OF);
    const [[flat, ...state], metrics] = await Promise.all([
      device.read([params.flat, ...keys.map((key) => stateOf(optimizer, key))]),
      optimizer.metrics(),
    ]);
    const actual = {
      slack: 0,
      ...metrics,
      stepSize: metrics.lr,
      unclippedCount: metrics.unclippedShare * layout.size,
      params: current = layout.unpack(flat),
      ...Object.fromEntries(keys.map((key, i) => [key, layout.unpack(state[i])])),
    };
    for (const key of Object.keys(expect)) if (key !== "gradsAtPrevious") check(key, actual[key]);
  }
}

function hesScaleMethod({ estimator: name, base, radius, trustBiasCorrection, ...options }) {
  const scaling = { estimator: keeping(name), radius, compat: { trustBiasCorrection } };
  return base === "adam"
    ? scaleStepSize(adam(options), { ...scaling, beta2: options.beta2 })
    : adaHesScale({ ...options, ...scaling });
}

/** The policy's outputs are the bias of one layer, so the bias's derivatives are the seeds. */
async function replayHeads({ steps, options, tolerance }, device) {
  for (const [index, { input, expect }] of steps.entries()) {
    const { policy, loss: kind, logits, mean, variance, action, advantage, oldLogProb = [] } = input;
    const [b1, targets] = [logits ?? [...mean, ...variance], [action, advantage, oldLogProb].flat()];
    const model = mlp([1, b1.length], { names: ["W", "b"] });
    using params = createParams(device, model, { weights: "zeros" });
    params.write({ b1 });
    const loss = policyLoss({ policy, loss: kind, clip: options.clip, variance: (v) => v });
    using objective = bindModel(model, params, { loss, batchSize: 1, targetShape: [targets.length] });
    objective.setBatch([0], targets);
    using optimizer = chain(keepGradient, adaHesScale({ estimator: keeping("hesscale") })).init(params);
    optimizer.step(objective);
    const byHead = (flat) => {
      const { b1 } = params.layout.unpack(flat);
      return logits ? { logits: b1 } : { mean: b1.slice(0, mean.length), variance: b1.slice(mean.length) };
    };
    const [grads, hessDiag] = await device.read([
      stateOf(optimizer, "grads"),
      stateOf(optimizer, "hessDiag"),
    ]);
    const actual = {
      loss: (await optimizer.metrics()).loss,
      grads: byHead(grads),
      hessDiag: byHead(hessDiag),
    };
    assertClose(actual, expect, tolerance, `case ${index}`);
  }
}

const REPLAYS = {
  hesscale: (vector, device) =>
    vector.problem
      ? replayOnModel(vector, device, hesScaleMethod(vector.options))
      : replayHeads(vector, device),
  sophia(vector, device) {
    const { options, steps } = vector;
    const lr = (call) => steps[call].input.lr;
    return replayOnModel(vector, device, sophia({ ...options, lr, estimator: keeping(options.estimator) }));
  },
  oasis(vector, device) {
    const { options, steps, problem } = vector;
    const fullBatch = options.mode === "adaptive" &&
      steps.every(({ input }) => input.batch.length === problem.x.shape[0]);
    return replayOnModel(vector, device, oasis({ ...options, ...(fullBatch && { fullBatch }) }));
  },
  psps: (vector, device) => replayOnModel(vector, device, psps(vector.options)),
  apollo: (vector, device) =>
    replaySteps(vector, device, apollo(vector.options), {
      read: { B: async ({ params, state }) => params.layout.unpack(await state["apollo.B"].read()) },
    }),
  sonew(vector, device) {
    const { graftDebias, ...options } = vector.options;
    const method = sonew(graftDebias === undefined ? options : { ...options, compat: { graftDebias } });
    return replaySteps(vector, device, method, { tolerance: { absolute: vector.tolerance } });
  },
};

export const replayers: Replayer[] = Object.entries(REPLAYS).map(([name, replay]) => ({
  matches: ({ method }) => method === name,
  replay,
}));

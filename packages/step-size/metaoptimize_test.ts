import { parameters } from "@gradus/core";
import { needs, transform } from "@gradus/core/authoring";
import { adamw, scaleByAdam, scaleByMomentum } from "@gradus/first-order";
import { Rng } from "@gradus/kernels";
import { muon, scaleByMuon } from "@gradus/orthogonal/muon";
import { metaOptimize, metaOptimizeHessian } from "@gradus/step-size/metaoptimize";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { assert, assertEquals, assertGreater, assertLess, assertThrows } from "@std/assert";

const plain = scaleByMomentum({ momentum: 0 });
const START = { a: [2, 3], b: [3, 2], c: [1, 2] };
const SEEDS = { a: 1, b: 2, c: 3 };
const start = (name, i) => Math.sin(SEEDS[name] * 7 + i);
const recorded = (name, i, t) => new Rng(SEEDS[name], 100 * t + 2 * i).normal() + 0.3;

/** Trains on `gradient(name, entry, call, weight)`. Returns the weights, metrics and state after each step. */
async function run(method, { steps = 8, tensors = START, gradient = recorded, given, device, before } = {}) {
  using params = parameters(device ?? await sharedDevice("cpu-f64"), tensors);
  const each = async (entry) =>
    Object.fromEntries(
      Object.entries(await params.read()).map(([name, w]) => [name, w.map((x, i) => entry(name, i, x))]),
    );
  params.write(await each(start));
  using optimizer = method.init(params);
  const history = [];
  for (let t = 0; t < steps; t++) {
    before?.(optimizer, t);
    optimizer.step(await each((name, i, w) => gradient(name, i, t, w)), given);
    const h = await optimizer.state[`${method.name}.h`]?.read();
    history.push({ w: await params.flat.read(), metrics: await optimizer.metrics(), h });
  }
  return { history, ...history.at(-1) };
}

const minus = (a, b) => a.map((x, i) => x - b[i]);

Deno.test("metaOptimize at metaLr 0 is its base at alpha0, be it AdamW or Muon", async () => {
  const options = { alpha0: 0.05, metaLr: 0, weightDecay: 0.1 };
  const fixed = { lr: 0.05, weightDecay: 0.1 };
  assertClose((await run(metaOptimize(options))).w, (await run(adamw(fixed))).w, 1e-12);
  assertClose(
    (await run(metaOptimize({ ...options, base: scaleByMuon() }))).w,
    (await run(muon(fixed))).w,
    1e-12,
  );
});

Deno.test("metaOptimize finds a rate for Muon", async () => {
  const problem = { steps: 150, gradient: (_name, _i, _t, w) => w };
  const norm = async (metaLr) =>
    Math.hypot(
      ...(await run(
        metaOptimize({ base: scaleByMuon({ momentum: 0.5 }), alpha0: 1e-5, metaLr, gamma: 0.9 }),
        problem,
      )).w,
    );
  assertLess(await norm(0.1), 0.1 * await norm(0));
});

Deno.test("metaOptimize passes on the needs of a user's own base", async () => {
  const method = metaOptimize({
    alpha0: 0.1,
    base: transform("perLoss", (g, step) => g.div(step.need(needs.loss))),
  });
  assertClose(
    (await run(method, { given: { loss: 1 } })).w,
    (await run(metaOptimize({ alpha0: 0.1, base: plain }))).w,
    1e-12,
  );
  using params = parameters(await sharedDevice("cpu"), { w: [1] });
  using optimizer = method.init(params);
  assertThrows(() => optimizer.step({ w: [1] }), TypeError, 'needs "loss"');
});

Deno.test("metaOptimize's trace is the whole displacement at gamma 1, and the last change at gamma 0", async () => {
  const whole = await run(metaOptimize({ alpha0: 0.05, metaLr: 0.1 }));
  assertClose(whole.h, minus(whole.w, (await run(adamw({ lr: 0 }), { steps: 1 })).w), 1e-12);
  const last = await run(metaOptimize({ alpha0: 0.05, metaLr: 0.1, gamma: 0, weightDecay: 0.1 }));
  assertClose(last.h, minus(last.w, last.history.at(-2).w), 1e-12);
});

async function assertTraceIsSlope(create, problem) {
  const at = (shift) => run(create({ alpha0: 0.05 * Math.exp(shift), metaLr: 0 }), problem);
  const slope = minus((await at(1e-5)).w, (await at(-1e-5)).w).map((x) => x / 2e-5);
  assertClose((await at(0)).h, slope, 1e-8);
}

Deno.test("metaOptimize's trace is dw/dβ on recorded gradients, with decay", () =>
  assertTraceIsSlope((options) => metaOptimize({ ...options, weightDecay: 2 })));

Deno.test("metaOptimizeHessian's trace is dw/dβ on live gradients", () =>
  assertTraceIsSlope(metaOptimizeHessian, {
    gradient: (name, i, t, w) => 3 * w + recorded(name, i, t),
    given: { hvp: { traced: (v) => v.mul(3) } },
  }));

Deno.test("metaOptimizeHessian's full form follows the first β through the learning of β itself", async () => {
  // The loss is w⁴/4, whose third derivative does not vanish.
  const times = (entry) => (v, w) => ({ a: v.a.map((x, i) => entry(x, w.a[i])) });
  const problem = {
    tensors: { a: [3] },
    gradient: (_name, _i, _t, w) => w ** 3,
    given: { hvp: times((v, w) => 3 * w * w * v), thirdDerivative: times((v, w) => 6 * w * v * v) },
  };
  // Y and Q make H exact to first order in metaLr, so its error must be far below that of "L".
  async function error(approximation) {
    const at = (shift) =>
      run(metaOptimizeHessian({ alpha0: 0.2 * Math.exp(shift), metaLr: 0.01, approximation }), problem);
    const slope = minus((await at(1e-5)).w, (await at(-1e-5)).w).map((x) => x / 2e-5);
    return Math.hypot(...minus((await at(0)).h, slope));
  }
  assertLess(await error("full"), 0.02 * await error("L"));
});

Deno.test("metaOptimizeHessian without curvature is the Hessian-free rule on SGD", async () => {
  const options = { alpha0: 0.05, metaLr: 0.2, gamma: 0.9 };
  const expected = await run(metaOptimize({ ...options, base: plain, meta: plain }));
  for (const approximation of ["L", "2x2"]) {
    const given = { hvp: { traced: (v) => v.mul(0) } };
    assertClose(
      (await run(metaOptimizeHessian({ ...options, approximation }), { given })).w,
      expected.w,
      1e-12,
    );
  }
});

Deno.test("metaOptimize raises ln α by metaLr from the second step of a constant gradient, up to its cap", async () => {
  const rates = async (options) =>
    (await run(metaOptimize({ alpha0: 0.01, metaLr: Math.LN2, ...options }), { steps: 5, gradient: () => 1 }))
      .history.map(({ metrics }) => metrics.lr);
  assertClose(await rates({}), [0.01, 0.02, 0.04, 0.08, 0.16], 1e-12);
  assertClose(await rates({ maxLr: 0.05 }), [0.01, 0.02, 0.04, 0.05, 0.05], 1e-12);
  assertLess(Math.max(...await rates({ weightDecay: 20, gamma: 0 })), 1 / 20);
});

Deno.test("metaOptimize's blocks evolve as separate optimizers would", async () => {
  const options = { alpha0: 0.05, metaLr: 0.2, meta: scaleByAdam() };
  const alone = (...names) =>
    run(metaOptimize(options), { tensors: Object.fromEntries(names.map((name) => [name, START[name]])) });
  const [a, b, c, ac] = [await alone("a"), await alone("b"), await alone("c"), await alone("a", "c")];

  const byTensor = await run(metaOptimize({ ...options, blocks: "tensor" }));
  assertClose(byTensor.w, [...a.w, ...b.w, ...c.w], 1e-12);
  assertClose(
    ["a", "b", "c"].map((name) => byTensor.metrics[`lr/${name}`]),
    [a, b, c].map((x) => x.metrics.lr),
    1e-12,
  );

  const listed = await run(metaOptimize({ ...options, blocks: ["b", ["c", "a"]] }));
  assertClose(listed.w, [...ac.w.slice(0, 6), ...b.w, ...ac.w.slice(6)], 1e-12);
  assertClose([listed.metrics["lr/0"], listed.metrics["lr/1"]], [b.metrics.lr, ac.metrics.lr], 1e-12);
});

testOnDevices(
  "metaOptimize takes a block for each tensor or weight as it does the same blocks by name",
  async (device) => {
    const weights = async (blocks) =>
      (await run(metaOptimize({ alpha0: 0.05, metaLr: 0.2, blocks }), { device, steps: 4 })).w;
    assertClose(await weights(({ name }, entry) => `${9 - entry}${name}`), await weights("weight"), 1e-5);
    assertClose(await weights(({ name }) => name), await weights("tensor"), 1e-5);
  },
);

Deno.test("metaOptimize holds the rate of a frozen block", async () => {
  for (const [blocks, key] of [["tensor", "lr/a"], ["weight", "lr/a"], [["a", ["b", "c"]], "lr/0"]]) {
    const { history, metrics } = await run(metaOptimize({ alpha0: 0.01, metaLr: 0.1, blocks }), {
      gradient: () => 1,
      before: (optimizer, t) => t === 4 && optimizer.freeze("a"),
    });
    assertGreater(metrics[key], 0.012);
    assertEquals(metrics[key], history[3].metrics[key]);
    assert(metrics.lr > history[3].metrics.lr);
  }
});

Deno.test("metaOptimize takes empty tensors with every kind of block", async () => {
  for (const blocks of ["tensor", "weight", ["a", "b", "c"], ({ name }) => name]) {
    const method = metaOptimize({ alpha0: 0.05, metaLr: 0.2, blocks });
    const { w, metrics } = await run(method, { tensors: { a: [0], b: [2], c: [0, 2] } });
    assert([...w, ...Object.values(metrics)].every(Number.isFinite));
  }
});

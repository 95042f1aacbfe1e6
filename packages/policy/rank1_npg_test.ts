import { chain, parameters } from "@gradus/core";
import { sgd } from "@gradus/first-order";
import { Rng } from "@gradus/kernels";
import { rank1Npg, scaleByFisherTrace, scaleByRank1Fisher } from "@gradus/policy/rank1-npg";
import { assertClose } from "@gradus/test-support/close";
import { testConformance } from "@gradus/test-support/conformance";
import { sharedDevice } from "@gradus/test-support/devices";
import { assertEquals, assertGreater, assertLessOrEqual, assertThrows } from "@std/assert";

function problem(_params, quadratic) {
  const score = quadratic(0).grads.sin().add(0.1);
  return (call) => ({ ...quadratic(call), score });
}

const subject = { create: rank1Npg, problem, tensors: { w: [2, 3], b: [2] }, steps: 4 };

testConformance(import.meta.url, {
  ...subject,
  name: "rank1Npg",
  options: { lr: 0.05, damping: 0.5 },
  variations: [{ lr: 0.1 }, { damping: 1 }, { variant: "per-sample" }, { variant: "cumulative" }],
  invalid: [{ lr: -1 }, { damping: 0 }, { variant: "full" }, { variant: "cumulative", damping: () => 1 }],
});

testConformance(import.meta.url, {
  ...subject,
  name: "rank1Npg ema",
  options: { lr: 0.05, damping: 0.5, variant: "ema" },
  variations: [{ beta: 0.9 }, { variant: "batch" }],
  invalid: [{ beta: 1 }],
});

const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
const scaled = (a, factor) => a.map((x) => x * factor);
const rng = new Rng(5);
const [g, score] = [0, 1].map(() => Array.from({ length: 6 }, () => rng.normal()));
const damping = 0.3;

/** What a transform makes of one gradient. */
async function direction(transform, g, needs, device = "cpu-f64") {
  using params = parameters(await sharedDevice(device), { w: [g.length] });
  using optimizer = chain(transform, sgd({ lr: 1 })).init(params);
  optimizer.step({ w: g }, needs);
  return scaled([...params.readSync().w], -1);
}

const P = (g, score, options, device) =>
  direction(scaleByRank1Fisher({ damping, ...options }), g, { score: { w: score } }, device);

Deno.test("scaleByRank1Fisher solves (λI + ℓℓᵀ)P = g, whatever the score's sign", async () => {
  const p = await P(g, score);
  assertClose(p.map((x, i) => damping * x + score[i] * dot(score, p)), g, 1e-12);
  assertEquals(await P(g, scaled(score, -1)), p);
  assertGreater(dot(g, p), 0);
  assertLessOrEqual(Math.hypot(...p), Math.hypot(...g) / damping);
});

Deno.test("scaleByRank1Fisher gives g/λ if the score is zero or orthogonal, or λ is huge", async () => {
  assertClose(await P(g, scaled(score, 0)), scaled(g, 1 / damping), 1e-12);
  assertClose(await P([1, 2], [-4, 2]), scaled([1, 2], 1 / damping), 1e-12);
  assertClose(scaled(await P(g, score, { damping: 1e9 }), 1e9), g, 1e-7);
});

Deno.test("scaleByRank1Fisher's variants agree where F has rank 1", async () => {
  const expected = await P(g, score);
  assertClose(await P(g, score, { variant: "ema", beta: 0 }), expected, 1e-10);
  assertClose(await P(g, score, { variant: "cumulative" }), expected, 1e-10);
  const fisher = {
    fisherProduct: ({ w }) => ({ w: scaled(score, dot(score, w)) }),
    fisherTrace: dot(score, score),
  };
  assertClose(await direction(scaleByFisherTrace({ damping }), g, fisher), expected, 1e-10);
  const parallel = scaled(score, -3);
  assertClose(await P(parallel, score, { variant: "per-sample" }), await P(parallel, score), 1e-12);
});

Deno.test("scaleByRank1Fisher's per-sample form stays accurate in float32 on a huge score", async () => {
  const huge = scaled(score, 1e4);
  const p = await P(scaled(huge, 2), huge, { variant: "per-sample" }, "cpu");
  assertClose(scaled(p, damping + dot(huge, huge)), scaled(huge, 2), 1e-5);
  assertLessOrEqual(Math.hypot(...p), 2 / (2 * Math.sqrt(damping)));
});

Deno.test("rank1Npg treats all tensors as one vector, and keeps no state for them", async () => {
  const split = (x) => ({ a: x.slice(0, 2), b: x.slice(2) });
  using params = parameters(await sharedDevice("cpu-f64"), { a: [2], b: [2, 2] });
  using optimizer = rank1Npg({ lr: 1, damping }).init(params);
  optimizer.step(split(g), { score: split(score) });
  assertClose(params.readSync(), split(scaled(await P(g, score), -1)), 1e-12);
  assertEquals(Object.keys(optimizer.state), ["count"]);
  assertClose((await optimizer.metrics()).scoreNorm, Math.hypot(...score), 1e-12);
});

Deno.test("rank1Npg refuses a missing or non-finite score, and a dense form of many parameters", async () => {
  using params = parameters(await sharedDevice("cpu"), { w: [2049] });
  using optimizer = rank1Npg().init(params);
  const ones = { w: Array(2049).fill(1) };
  assertThrows(() => optimizer.step(ones), TypeError, 'needs "score"');
  assertThrows(() => optimizer.step(ones, { score: { w: ones.w.with(1, NaN) } }), RangeError, '"score"');
  assertEquals(Math.hypot(...params.readSync().w), 0);
  for (const variant of ["ema", "cumulative"]) {
    assertThrows(() => rank1Npg({ variant }).init(params), RangeError, "at most 2048 parameters, got 2049");
  }
});

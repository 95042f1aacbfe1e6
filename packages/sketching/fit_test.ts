import { readLibsvm } from "@gradus/data";
import { fitLogistic, fitRidge } from "@gradus/sketching/fit";
import { assertClose } from "@gradus/test-support/close";
import { sharedDevice, testOnDevices } from "@gradus/test-support/devices";
import { testWith } from "@gradus/test-support/needs";
import { assert, assertEquals, assertFalse, assertLess, assertRejects, assertThrows } from "@std/assert";
import {
  apply,
  dot,
  minus,
  range,
  sample,
  scaled,
  shiftedGram,
  solve,
  toCsr,
  transpose,
} from "./_test_problems.ts";

const N = 40;
const { x, y, signs } = sample(N, 4, { zeros: 0.45 });
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/** Ridge regression with an intercept, from the normal equations. */
function exactRidge(rows, targets, alpha) {
  const centres = transpose(rows).map(mean);
  const centred = rows.map((row) => minus(row, centres));
  const coefficients = solve(shiftedGram(centred, alpha), apply(transpose(centred), targets));
  return { coefficients, intercept: mean(targets) - dot(coefficients, centres) };
}

Deno.test("fitRidge solves the normal equations on unscaled features, dense or sparse", async () => {
  const wild = x.map((
    [a, b, c, d],
    i,
  ) => [1.7e9 + 1e6 * a, 1e-5 * b, i % 4 ? 0 : 50 + c, i % 9 ? 2000 + d : 0, 0, 7]);
  const targets = y.map((target) => 1000 + target);
  const { coefficients, intercept } = exactRidge(wild, targets, 1);
  for (const features of [wild, toCsr(wild)]) {
    const fit = await fitRidge(features, targets, { tolerance: 1e-10 });
    assert(fit.converged);
    assertClose(fit.predict(features), apply(wild, coefficients).map((score) => score + intercept), 1e-7);
    assertClose(fit.coefficients, coefficients, 1e-5);
  }
});

testOnDevices("fitRidge converges on a device that it is given, and leaves nothing there", async (device) => {
  const buffers = device.stats.buffers;
  const fit = await fitRidge(x, y, { device, tolerance: 1e-7 });
  assert(fit.converged);
  assertClose({ coefficients: fit.coefficients, intercept: fit.intercept }, exactRidge(x, y, 1), 1e-3);
  assertEquals(device.stats.buffers, buffers);
});

Deno.test("fitLogistic zeroes the weighted gradient, with an unpenalised intercept, by every method", async () => {
  const exampleWeights = range(N).map((i) => i % 3);
  const labels = signs.map((sign) => sign > 0 ? "yes" : "no");
  for (const method of [undefined, "sketchySvrg", "sketchyKatyusha"]) {
    const fit = await fitLogistic(x, labels, { exampleWeights, method, tolerance: 1e-12 });
    const errors = [...fit.probabilities(x)].map((chance, i) =>
      exampleWeights[i] * (chance - Number(signs[i] > 0))
    );
    assertClose([mean(errors), ...apply(transpose(x), errors)], [0, ...scaled(fit.coefficients, -1)], 1e-4);
    assertEquals(fit.classes, ["no", "yes"]);
    assertEquals(fit.predict(x), [...fit.scores(x)].map((score) => score > 0 ? "yes" : "no"));
  }
});

Deno.test("a fit follows the paper's advice", async () => {
  const thin = sample(N, 4, { zeros: 0.8 });
  const fits = [await fitRidge(x, y), await fitLogistic(toCsr(thin.x), thin.signs)];
  assertEquals(fits.map(({ method, preconditioner }) => [method, preconditioner]), [
    ["sketchyKatyusha", "nyssn"],
    ["sketchySaga", "ssn"],
  ]);
});

Deno.test("a fit reports its progress, and says when it ran out of passes", async () => {
  const reports = [];
  const fit = await fitLogistic(x, signs, {
    tolerance: 0,
    maxPasses: 100,
    onProgress: (p) => reports.push(p),
  });
  assertFalse(fit.converged);
  assertEquals(reports.at(-1), { passes: fit.passes, loss: fit.loss, gapBound: fit.gapBound });
  assert(reports.at(-2).passes < 100 && fit.passes >= 100);
  const scores = fit.scores(x);
  const loss = mean(signs.map((sign, i) => Math.log1p(Math.exp(-sign * scores[i]))));
  assertClose(fit.loss, loss + dot(fit.coefficients, fit.coefficients) / (2 * N), 1e-12);
});

Deno.test("a throw from onProgress ends the fit and frees its memory", async () => {
  const device = await sharedDevice("cpu-f64");
  const buffers = device.stats.buffers;
  await assertRejects(
    () => fitRidge(x, y, { device, onProgress: () => Promise.reject(new Error("Enough")) }),
    Error,
    "Enough",
  );
  assertEquals(device.stats.buffers, buffers);
});

Deno.test("a fit recovers from steps that one outlier makes far too long", async () => {
  const data = sample(3000, 3);
  const rows = data.x.with(17, [1e4, 0, 0]);
  const fit = await fitRidge(rows, data.y, { tolerance: 1e-8 });
  assert(fit.converged);
  assertClose(fit.coefficients, exactRidge(rows, data.y, 1).coefficients, 1e-4);
});

Deno.test("all-zero rows, all-zero data, one row and constant targets work", async () => {
  const holes = x.map((row, i) => i % 2 ? row : [0, 0, 0, 0]);
  const fit = await fitRidge(toCsr(holes), y, { tolerance: 1e-10 });
  assertClose(fit.coefficients, exactRidge(holes, y, 1).coefficients, 1e-4);
  const nothing = toCsr(range(4).map(() => [0, 0]));
  const prior = await fitLogistic(nothing, [true, true, true, false], { tolerance: 1e-10 });
  assertClose(prior.probabilities(nothing), [0.75, 0.75, 0.75, 0.75], 1e-4);
  assert((await fitLogistic(nothing, [1, 2, 2, 2], { intercept: false })).converged);
  assertEquals([...(await fitRidge([[5]], [3])).predict([[9]])], [3]);
  assertEquals([...(await fitRidge([[1], [2]], [4, 4])).predict([[9]])], [4]);
});

Deno.test("bad data gets an error that says where", async () => {
  const sparse = toCsr([[1, 2], [3, 4]]);
  for (
    const [fit, message] of [
      [() => fitLogistic([[1], [2]], ["a", "a"]), 'two classes, got only "a"'],
      [() => fitLogistic([[1], [2], [3]], [0, 1, 2]), "a third, 2, at index 2"],
      [() => fitLogistic([[1], [2]], [0, NaN]), "got NaN at index 1"],
      [() => fitLogistic([[1], [2]], [0, 1], { exampleWeights: [0, 1] }), "only 0 for 0"],
      [() => fitLogistic([[1], [2]], [0]), "must hold 2 labels, got 1"],
      [() => fitRidge([[1], [2, 3]], [0, 1]), '"x[1]" must hold 1 numbers, got 2'],
      [() => fitRidge([[1], ["2"]], [0, 1]), 'got "2" at index 0'],
      [() => fitRidge({ ...sparse, values: [1, 2, 3, NaN] }, [0, 1]), "NaN at row 1, column 1"],
      [() => fitRidge({ ...sparse, cols: 1 }, [0, 1]), "unlike row 0's"],
      [() => fitRidge([], []), "got 0 × 0"],
      [() => fitRidge([1, 2], [0, 1]), '"x" must be a list of rows'],
      [() => fitRidge(new Float32Array(2), [0, 1]), '"x" must be a list of rows'],
      [() => fitRidge([[1e200], [0]], [0, 1]), "column 0"],
      [() => fitRidge([[1], [0]], [0, 1e200]), '"y" overflow'],
      [() => fitRidge([[1], [2]], [0, 1], { exampleWeights: [1, -1] }), "-1 at index 1"],
      [() => fitRidge([[1], [2]], [0, 1], { alpha: 1 }), 'unknown option "alpha"'],
    ]
  ) await assertRejects(fit, Error, message);
});

Deno.test("predict takes narrower sparse rows, and refuses other widths", async () => {
  const fit = await fitRidge(x, y);
  assertEquals(fit.predict(toCsr([[1, 2]])), fit.predict([[1, 2, 0, 0]]));
  assertEquals(fit.predict([]).length, 0);
  assertThrows(() => fit.predict([[1, 2]]), TypeError, "4 columns of the fit, got 2");
});

testWith({ data: "mushrooms.libsvm" }, "Katyusha does not diverge on mushrooms in a fit", async (path) => {
  const { x, y } = await readLibsvm(await Deno.readFile(path));
  const fit = await fitLogistic(x, y, { method: "sketchyKatyusha", l2: 0.01 / x.rows, intercept: false });
  assert(fit.converged);
  assertLess(fit.loss, 0.000519098312 + 1e-4);
  assertEquals(fit.predict(x), [...y]);
});

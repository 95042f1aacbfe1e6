/**
 * Fits a damped oscillation, a·exp(−kt)·cos(ωt + φ), to noisy measurements. The model is plain JavaScript: it gives
 * Levenberg-Marquardt its residuals' derivatives, one row for each measurement.
 *
 *     deno run examples/curve_fitting.ts
 */
import { type Arrays, parameters } from "@gradus/core";
import { levenbergMarquardt } from "@gradus/curvature/smw-gauss-newton";
import { cpu, Rng } from "@gradus/kernels";

const TRUTH = { amplitude: [2], decay: [0.3], frequency: [2.5], phase: [0.7] };
const GUESS = { amplitude: [1], decay: [1], frequency: [2], phase: [0] };
const NOISE = 0.05;

/** The curve at time t, and its derivative in each parameter. */
function curve({ amplitude, decay, frequency, phase }: Arrays, t: number) {
  const [envelope, angle] = [Math.exp(-decay[0] * t), frequency[0] * t + phase[0]];
  const [value, turn] = [Math.cos(angle), -Math.sin(angle)].map((x) => amplitude[0] * envelope * x);
  const slopes = {
    amplitude: envelope * Math.cos(angle),
    decay: -t * value,
    frequency: t * turn,
    phase: turn,
  };
  return { value, slopes };
}

const rng = new Rng(1);
const times = Array.from({ length: 200 }, (_, i) => i / 20);
const measured = times.map((t) => curve(TRUTH, t).value + NOISE * rng.normal());

const names = Object.keys(TRUTH) as (keyof typeof TRUTH)[];
const byName = (make: (name: typeof names[number]) => number[]) =>
  Object.fromEntries(names.map((name) => [name, make(name)]));
const meanProduct = (a: number[], b: number[]) => a.reduce((sum, x, i) => sum + x * b[i], 0) / a.length;
const residualsAt = (w: Arrays) => times.map((t, i) => curve(w, t).value - measured[i]);
const lossAt = (w: Arrays) => meanProduct(residualsAt(w), residualsAt(w)) / 2;

using device = await cpu({ dtype: "f64" });
const params = parameters(device, byName(() => []));
params.write(GUESS);
using optimizer = levenbergMarquardt().init(params);

for (let step = 1; step <= 50; step++) {
  const w = params.readSync();
  const jacobian = byName((name) => times.map((t) => curve(w, t).slopes[name]));
  const grads = byName((name) => [meanProduct(jacobian[name], residualsAt(w))]);
  if (names.every((name) => Math.abs(grads[name][0]) < 1e-8)) break;
  optimizer.step(grads, { jacobian, loss: lossAt(w), lossAt });

  const { lambdaLM, accepted } = await optimizer.metrics();
  const error = Math.sqrt(2 * lossAt(params.readSync())).toFixed(5);
  console.log(
    `step ${step}: RMS error ${error}, damping ${lambdaLM.toExponential(0)}${accepted ? "" : ", rejected"}`,
  );
}

const fitted = params.readSync();
console.table(
  Object.fromEntries(
    names.map((name) => [name, { true: TRUTH[name][0], fitted: +fitted[name][0].toFixed(3) }]),
  ),
);

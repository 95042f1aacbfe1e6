import { parameters } from "@gradus/core";
import { Rng } from "@gradus/kernels";
import { bindModel, createParams } from "@gradus/nn";
import { sharedDevice } from "@gradus/test-support/devices";

export function normals(seed, length, scale = 1) {
  const rng = new Rng(seed);
  return Array.from({ length }, () => scale * rng.normal());
}

export const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
export const minus = (a, b) => [...a].map((x, i) => x - b[i]);
export const times = (a, b) => [...a].map((x, i) => x * (b[i] ?? b));

/** ½ Σ h·w², times `scale`, on plain arrays. */
export function separable(h, scale = 1) {
  const hvp = ({ w }) => ({ w: times(times(w, h), scale) });
  const lossAt = ({ w }) => dot(hvp({ w }).w, w) / 2;
  return (params) => ({ grads: hvp(params), loss: lossAt(params), hvp, gradAt: hvp, lossAt });
}

/** Σ ln cosh(Aw − b), a smooth convex loss whose coordinates interact, on plain arrays. */
export function coupled(size, seed = 0, scale = 1) {
  const rows = Array.from({ length: 2 * size }, (_, i) => normals(100 * seed + i, size));
  const b = normals(seed + 99, rows.length);
  const residuals = (w) => rows.map((row, i) => dot(row, w) - b[i]);
  const back = (r) => ({ w: rows[0].map((_, j) => scale * dot(r, rows.map((row) => row[j]))) });
  const gradAt = ({ w }) => back(residuals(w).map(Math.tanh));
  const lossAt = ({ w }) => scale * residuals(w).reduce((sum, r) => sum + Math.log(Math.cosh(r)), 0);
  const hvp = (v, { w }) => back(residuals(w).map((r, i) => dot(rows[i], v.w) / Math.cosh(r) ** 2));
  return (params) => ({ grads: gradAt(params), loss: lossAt(params), hvp, gradAt, lossAt });
}

/**
 * Steps in float64 from `start`, a list for the tensor "w" or specs by name. `problem(params, call)` gives `grads`
 * and the needs. Returns a record of each step.
 */
export async function run(method, start, problem, steps) {
  const specs = Array.isArray(start) ? { w: { shape: [start.length], data: start } } : start;
  using params = parameters(await sharedDevice("cpu-f64"), specs);
  using optimizer = method.init(params);
  const records = [];
  for (let call = 0; call < steps; call++) {
    const before = params.readSync();
    const { grads, ...needs } = problem(before, call);
    optimizer.step(grads, needs);
    const after = params.readSync();
    const state = Object.entries(optimizer.state).map((
      [path, x],
    ) => [path.split(".").at(-1), [...x.readSync()]]);
    records.push({
      ...await optimizer.metrics(),
      ...Object.fromEntries(state),
      params: after,
      loss: needs.loss,
      ...(after.w && { w: [...after.w], move: minus(after.w, before.w), g: grads.w }),
    });
  }
  return records;
}

/** The weights after each step. */
export async function path(...args) {
  return (await run(...args)).map(({ params }) => params);
}

/** A model with random weights on a random batch. */
export function boundModel(device, model, loss, batchSize = 5) {
  const size = (shape) => shape.reduce((a, b) => a * b, batchSize);
  const params = createParams(device, model, { weights: "lecunNormal", biases: "uniform" });
  const objective = bindModel(model, params, { loss, batchSize });
  const x = normals(1, size(model.input));
  const y = loss === "crossEntropy"
    ? Array.from({ length: batchSize }, (_, i) => i % model.output[0])
    : normals(2, size(model.output)).map((target) => 1 / (1 + Math.exp(target)));
  objective.setBatch(x, y);
  return {
    params,
    objective,
    x,
    y,
    estimate: (estimator, options) => estimator.estimate(params, objective, options),
    [Symbol.dispose]: () => [objective, params].forEach((owned) => owned[Symbol.dispose]()),
  };
}

import { adaFd, adaFfd } from "@gradus/sketching/ada-fd";
import * as promise from "@gradus/sketching/promise";
import { assertClose } from "@gradus/test-support/close";
import { replaySteps } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

const SOLVERS = {
  sgd: promise.sketchySgd,
  svrg: promise.sketchySvrg,
  saga: promise.sketchySaga,
  katyusha: promise.sketchyKatyusha,
};

/** The same entries in CSR form. */
function asSparse({ rows, cols, values }) {
  return {
    rows,
    cols,
    offsets: Uint32Array.from({ length: rows + 1 }, (_, row) => row * cols),
    indices: Uint32Array.from(values, (_, at) => at % cols),
    values: Float64Array.from(values),
  };
}

async function replayPromise(vector, device, x) {
  const { loss, nu, y } = vector.problem;
  const { algorithm, ...options } = vector.options;
  const regression = loss === "logistic" ? promise.logisticRegression : promise.ridgeRegression;
  using problem = regression(device, x, y, { l2: nu });
  using solver = SOLVERS[algorithm](problem, { ...options, powerIterations: 100 });
  solver.weights.write(vector.params[0].data);
  for (const [index, { input, expect }] of vector.steps.entries()) {
    solver.step(input);
    const [w, { loss }, { lr, ...rates }] = await Promise.all([
      solver.weights.read(),
      solver.evaluate(),
      solver.metrics(),
    ]);
    const actual = { params: { w }, loss, eta: lr, ...rates };
    for (const key in expect) {
      assertClose(actual[key], expect[key], vector.tolerance, `step ${index}: ${key}`);
    }
  }
}

export const replayers: Replayer[] = [
  {
    matches: (vector) => vector.method === "promise",
    async replay(vector, device) {
      const { shape: [rows, cols], data: values } = vector.problem.A;
      await replayPromise(vector, device, { rows, cols, values });
      if (device.kind === "cpu") await replayPromise(vector, device, asSparse({ rows, cols, values }));
    },
  },
  {
    matches: (vector) => vector.method === "ada-fd",
    replay(vector, device) {
      const { sketch, ...options } = vector.options;
      return replaySteps(vector, device, (sketch === "ffd" ? adaFfd : adaFd)(options));
    },
  },
];

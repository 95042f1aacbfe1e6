import { smwGaussNewton } from "@gradus/curvature/smw-gauss-newton";
import { bindModel, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

export const replayers: Replayer[] = [{
  matches: ({ method }) => method === "smw-gauss-newton",
  async replay(vector, device) {
    const { problem: { dims, activation, loss, rows, x, y }, options: { predicted, ...options }, steps } =
      vector;
    const pick = (all, batch) =>
      batch.flatMap((i) => all.slice(i * all.length / rows, (i + 1) * all.length / rows));
    using params = vectorParams(vector, device);
    const model = mlp(dims, { activation, bias: params.layout.has("b1"), names: ["W", "b"] });
    using objective = bindModel(model, params, {
      loss: loss.includes("cross-entropy") ? "crossEntropy" : "halfSquaredError",
      batchSize: steps[0].input.batch.length,
    });
    const curvatureBatchSize = steps[0].input.curvatureBatch.length;
    using optimizer = smwGaussNewton({ ...options, curvatureBatchSize, compat: { predicted } }).init(params);
    for (const [index, { input: { batch, curvatureBatch }, expect }] of steps.entries()) {
      objective.setBatch(pick(x, batch), pick(y, batch));
      optimizer.step({
        ...objective,
        draws: { curvatureBatch: curvatureBatch.map((row) => batch.indexOf(row)) },
      });
      const found = { params: await params.read(), ...await optimizer.metrics() };
      for (const key in expect) {
        assertClose(found[key], expect[key], vector.tolerance, `step ${index}: ${key}`);
      }
    }
  },
}];

import { adam, rmsprop } from "@gradus/first-order";
import { integratedGradients } from "@gradus/integrated-gradients";
import { bindModel, mlp } from "@gradus/nn";
import { assertClose } from "@gradus/test-support/close";
import { vectorParams } from "@gradus/test-support/replay-steps";
import type { Replayer } from "@gradus/test-support/vectors";

const BASES = { adam, rmsprop: ({ beta, ...options }) => rmsprop({ ...options, alpha: beta }) };

export const replayers: Replayer[] = [{
  matches: ({ method }) => method === "integrated-gradients",
  async replay(vector, device) {
    const { problem: { dims, activation, x, y }, options: { base: { name, ...base }, ...options }, steps } =
      vector;
    using params = vectorParams(vector, device);
    const model = mlp(dims, { activation, names: ["W", "b"] });
    using objective = bindModel(model, params, {
      loss: "crossEntropy",
      batchSize: steps[0].input.batch.length,
    });
    using optimizer = integratedGradients(BASES[name](base), options).init(params);
    for (const [index, { input: { batch }, expect }] of steps.entries()) {
      objective.setBatch(
        batch.flatMap((i) => x.slice(i * dims[0], (i + 1) * dims[0])),
        batch.map((i) => y[i]),
      );
      optimizer.step(objective);
      const found = { ...await optimizer.metrics(), params: await params.read() };
      for (const [key, expected] of Object.entries(expect)) {
        assertClose(found[key], expected, vector.tolerance, `step ${index}: ${key}`);
      }
    }
  },
}];

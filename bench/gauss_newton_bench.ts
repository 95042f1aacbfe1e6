/**
 * A Gauss-Newton step at a fixed sample, on a network and on one with 10 times the parameters. Time and device memory
 * should grow 10 times at most. Memory is all that the step holds: parameters, batch, state and scratch.
 */
import { smwGaussNewton, type SmwGaussNewtonOptions } from "@gradus/curvature/smw-gauss-newton";
import { cpu, Rng } from "@gradus/kernels";
import { bindModel, createParams, mlp } from "@gradus/nn";

const BATCH = 60;
const VARIANTS: Record<string, SmwGaussNewtonOptions> = {
  "SMW-GN": {},
  "SMW-NG": { curvature: "empirical-fisher" },
};
/** Hidden widths that give about 200,000 and 2,000,000 parameters. */
const WIDTHS = [201, 1071];

const device = await cpu();
const rng = new Rng(0);
const inputs = Float32Array.from({ length: BATCH * 784 }, () => rng.normal());
const labels = Array.from({ length: BATCH }, (_, i) => i % 10);

for (const [group, options] of Object.entries(VARIANTS)) {
  for (const width of WIDTHS) {
    const before = device.stats.bytes;
    const model = mlp([784, width, width, 10], { activation: "tanh" });
    const params = createParams(device, model);
    const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH });
    objective.setBatch(inputs, labels);
    // At this rate the batch is never fitted, so every step does the same work.
    const optimizer = smwGaussNewton({ ...options, lr: 1e-6, drop: 1 }).init(params);
    optimizer.step(objective);
    const memory = `${((device.stats.bytes - before) / 2 ** 20).toFixed(1)} MiB`;
    const name = `${params.layout.size.toLocaleString("en")} parameters, ${memory}`;
    Deno.bench(name, { group, baseline: width === WIDTHS[0], warmup: 3 }, () => optimizer.step(objective));
  }
}

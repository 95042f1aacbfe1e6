/**
 * MetaOptimize finds a learning rate for handwritten digits from starts up to 1,000 times too small. Writes a plot
 * of the rate and the loss over time.
 *
 *     deno run -A examples/learned_rate.ts [learned_rate.svg]
 */
import { Batches, meanPool } from "@gradus/data";
import { loadMnist } from "@gradus/data/mnist";
import { cpu } from "@gradus/kernels";
import { type Curve, plot } from "@gradus/lab/plot";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";
import { metaOptimize } from "@gradus/step-size/metaoptimize";

const [STEPS, EVERY, BATCH] = [15_000, 250, 32];
const [path = "learned_rate.svg"] = Deno.args;

const train = meanPool((await loadMnist()).train, 2);
const model = mlp([196, 32, 10]);
const rates: Curve[] = [], losses: Curve[] = [];

for (const alpha0 of [1e-6, 1e-5, 1e-4, 1e-3]) {
  using device = await cpu();
  const params = createParams(device, model);
  using optimizer = metaOptimize({ alpha0, weightDecay: 0.1 }).init(params);
  using objective = bindModel(model, params, { loss: "crossEntropy", batchSize: BATCH });
  using evaluator = createEvaluator(model, params, { loss: "crossEntropy" });
  const batches = new Batches(train, { size: BATCH, seed: 0 });
  const steps: number[] = [], rate: number[] = [], loss: number[] = [];
  for (let step = 0; step <= STEPS; step++) {
    if (step % EVERY === 0) {
      steps.push(step);
      rate.push((await optimizer.metrics()).lr);
      loss.push((await evaluator.evaluate(train.x, train.y)).loss);
    }
    const { x, y } = batches.next();
    objective.setBatch(x, y);
    optimizer.step(objective);
  }
  const name = `From ${alpha0.toExponential()}`;
  rates.push({ name, x: steps, y: rate });
  losses.push({ name, x: steps, y: loss });
  console.log(
    `${name}: the rate peaks at ${Math.max(...rate).toExponential(1)}, the loss ends at ${
      loss.at(-1)!.toFixed(3)
    }`,
  );
}

const { svg } = plot(
  { title: "Learned rate", curves: rates, x: { label: "Step" }, y: { log: true } },
  { title: "Training loss", curves: losses, x: { label: "Step" }, y: { log: true } },
);
await Deno.writeTextFile(path, svg);
console.log(`Wrote ${path}`);

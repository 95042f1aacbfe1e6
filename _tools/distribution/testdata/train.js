// A user's training script: it learns XOR, and resumes from a checkpoint on the way.
import { loadCheckpoint, saveCheckpoint } from "@gradus/core";
import { adamw } from "@gradus/first-order";
import { cpu } from "@gradus/kernels";
import { bindModel, createEvaluator, createParams, mlp } from "@gradus/nn";

const device = await cpu();
const model = mlp([2, 8, 2], { activation: "tanh" });
const params = createParams(device, model, { seed: 1 });
const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 4 });
const [x, y] = [Float32Array.of(0, 0, 0, 1, 1, 0, 1, 1), Uint32Array.of(0, 1, 1, 0)];
objective.setBatch(x, y);

const method = adamw({ lr: 0.05 });
const first = method.init(params);
for (let step = 0; step < 50; step++) first.step(objective);
const second = method.init(params);
loadCheckpoint(await saveCheckpoint(first), second);
for (let step = 0; step < 50; step++) second.step(objective);

const { steps } = await second.metrics();
const { loss, accuracy } = await createEvaluator(model, params, { loss: "crossEntropy" }).evaluate(x, y);
device[Symbol.dispose]();
console.log(JSON.stringify({ steps, loss, accuracy }));

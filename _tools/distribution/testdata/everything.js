// Works the parts that depend most on the runtime: worker scripts, files, and each method of the registry.
import { strict as assert } from "node:assert";
import { loadFromFile, saveToFile } from "@gradus/core/files";
import { cpu } from "@gradus/kernels";
import { sweep } from "@gradus/lab";
import { METHODS } from "@gradus/lab/registry";
import { bindModel, createParams, mlp } from "@gradus/nn";
import { cartPole, streamingQ } from "@gradus/rl";
import experiment from "./experiment.js";

const device = await cpu();
for (const { name, lr, create } of METHODS.filter(({ fits }) => fits.includes("model"))) {
  const model = mlp([3, 4, 2], { activation: "tanh" });
  const params = createParams(device, model, { seed: 1 });
  const objective = bindModel(model, params, { loss: "crossEntropy", batchSize: 2 });
  objective.setBatch(Float32Array.of(1, 2, 3, -1, 0, 1), Uint32Array.of(0, 1));
  const optimizer = create(lr).init(params);
  await optimizer.stepAsync(objective);
  assert.equal((await optimizer.metrics()).steps, 1, name);
}

const env = cartPole();
const agent = streamingQ(device, env, { hidden: [8] });
agent.observe(env.step(agent.act(env.reset())));
await saveToFile("agent.safetensors", agent);
const copy = streamingQ(device, env, { hidden: [8] });
await loadFromFile("agent.safetensors", copy);
assert.equal(copy.optimizer.calls, 1);

const results = await sweep(experiment, { rates: [0.1], seeds: 2, steps: 100, workers: 2 });
assert.deepEqual(results.runs.map(({ status }) => status), ["finished", "finished"]);
